"""One row of the hazard-ratio table."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

OVERALL = "Overall"
HR_COLUMNS = (
    "analysis",
    "population",
    "treatment",
    "control",
    "method",
    "n",
    "events",
    "log_hr",
    "se",
    "hr",
    "ci_low",
    "ci_high",
    "z",
    "p_one_sided",
    "p_two_sided",
    "variance_reduction",
    "rho",
    "p_rerandomization_one_sided",
    "p_rerandomization_two_sided",
    "note",
)


@dataclass(frozen=True)
class Result:
    """What is not estimable is NaN, and `notes` says why."""

    analysis: str
    subgroup: str | None
    level: str | None
    treatment: str
    control: str
    method: str
    n_treatment: int
    n_control: int
    events_treatment: int
    events_control: int
    log_hr: float = math.nan
    se: float = math.nan
    hr: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    z: float = math.nan
    p_one_sided: float = math.nan
    p_two_sided: float = math.nan
    variance_reduction: float = math.nan
    rho: float = math.nan
    p_rerandomization_one_sided: float = math.nan
    p_rerandomization_two_sided: float = math.nan
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Result":
        numbers = {item.name for item in fields(cls) if item.type is float}
        return cls(**{key: value for key, value in stored.items() if value is not None or key not in numbers})

    @property
    def population(self) -> str:
        return f"{self.subgroup}={self.level}" if self.subgroup else OVERALL

    @property
    def n(self) -> int:
        return self.n_treatment + self.n_control

    @property
    def events(self) -> int:
        return self.events_treatment + self.events_control

    @property
    def note(self) -> str:
        return " ".join(self.notes)


def pairs(results: list[Result]) -> list[tuple[Result, Result]]:
    """Each unadjusted result with the adjusted one that follows it."""
    return list(zip(results[::2], results[1::2], strict=True))
