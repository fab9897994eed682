"""Compare the numbers of two results whose bytes differ."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from proglock.files import read_csv, read_json

TOLERANCE = 1e-8
# Identifiers and labels may look like numbers, and must be equal as text. A note may be reworded.
_TEXT_COLUMNS = ("id", "analysis", "population", "treatment", "control")
_PROSE_COLUMNS = ("note",)


def holds_numbers(path: str) -> bool:
    return path.endswith((".csv", ".parquet", ".json")) and not path.endswith(".schema.json")


def largest_difference(stored: Path, recomputed: Path) -> float:
    """Relative to the stored value where that exceeds 1 in size. Infinite if rows, labels or gaps differ.

    Columns and keys that only the recomputed file has are passed over, since a later release may add some.
    """
    if stored.suffix == ".json":
        return max(_differences(read_json(stored), read_json(recomputed), compare_text=False), default=0.0)
    return max(_differences(_rows(stored), _rows(recomputed), compare_text=True), default=0.0)


def _rows(path: Path) -> list[dict[str, Any]]:
    if path.suffix == ".parquet":
        from pyarrow import parquet

        with path.open("rb") as file:
            return list(parquet.read_table(file).to_pylist())
    return [
        {
            name: cell if name in _TEXT_COLUMNS else _number(cell)
            for name, cell in row.items()
            if name not in _PROSE_COLUMNS
        }
        for row in read_csv(path)
    ]


def _number(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell


def _differences(stored: Any, new: Any, compare_text: bool) -> Iterator[float]:
    if isinstance(stored, dict) and isinstance(new, dict):
        for key, value in stored.items():
            yield from _differences(value, new.get(key), compare_text)
    elif isinstance(stored, list) and isinstance(new, list):
        if not compare_text and all(isinstance(item, str) for item in (*stored, *new)):
            return
        yield 0.0 if len(stored) == len(new) else math.inf
        for pair in zip(stored, new, strict=False):
            yield from _differences(*pair, compare_text)
    elif isinstance(stored, int | float) and isinstance(new, int | float):
        if stored != new and not (math.isnan(stored) and math.isnan(new)):
            difference = abs(stored - new) / max(1.0, abs(stored))
            yield difference if math.isfinite(difference) else math.inf
    elif stored != new and (compare_text or not (isinstance(stored, str) and isinstance(new, str))):
        yield math.inf
