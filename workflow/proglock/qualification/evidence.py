"""What a check expected, and what it found."""

import math
from dataclasses import dataclass
from typing import Any

from proglock import assets

CASES = assets.ROOT / "config" / "qualification"


class CannotCheck(Exception):
    """This installation lacks what the check needs. The message says what."""


@dataclass(frozen=True)
class Observation:
    """Values are text, numbers, truth values, None for "not estimable", or lists of those."""

    case: str
    quantity: str
    expected: Any
    found: Any
    tolerance: float = 0.0  # Of the absolute difference.
    fits: bool | None = None  # Decides, where `expected` describes a range.

    @property
    def passed(self) -> bool:
        return _agree(self.expected, self.found, self.tolerance) if self.fits is None else self.fits


def _agree(expected: Any, found: Any, tolerance: float) -> bool:
    if isinstance(expected, list):
        alike = isinstance(found, list) and len(found) == len(expected)
        return alike and all(_agree(*pair, tolerance) for pair in zip(expected, found, strict=True))
    if expected is None:
        return found is None or (isinstance(found, float) and math.isnan(found))
    if isinstance(expected, int | float) and isinstance(found, int | float):
        return bool(abs(found - expected) <= tolerance)
    return bool(found == expected)
