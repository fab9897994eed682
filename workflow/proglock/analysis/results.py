"""The rows of the hazard-ratio table, found by key."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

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


Method = Literal["unadjusted", "adjusted"]


class ResultKey(NamedTuple):
    analysis: str
    treatment: str
    method: Method = "adjusted"
    subgroup: str | None = None
    level: str | None = None


@dataclass(frozen=True)
class Result:
    """What is not estimable is NaN, and `notes` says why."""

    analysis: str
    subgroup: str | None
    level: str | None
    treatment: str
    control: str
    method: Method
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
    def key(self) -> ResultKey:
        return ResultKey(self.analysis, self.treatment, self.method, self.subgroup, self.level)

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


class Pair(NamedTuple):
    unadjusted: Result
    adjusted: Result


class Results:
    """Of one endpoint at one cut, in the order of hr.csv."""

    def __init__(self, rows: Iterable[Result]) -> None:
        self._rows = {row.key: row for row in rows}

    def __iter__(self) -> Iterator[Result]:
        return iter(self._rows.values())

    def __getitem__(self, key: ResultKey) -> Result:
        return self._rows[key]

    @classmethod
    def from_json(cls, stored: list[dict[str, Any]]) -> "Results":
        return cls(map(Result.from_json, stored))

    @property
    def treatments(self) -> list[str]:
        return list(dict.fromkeys(row.treatment for row in self))

    def row_number(self, key: ResultKey) -> int:
        return list(self._rows).index(key) + 1

    def pair(self, key: ResultKey) -> Pair:
        return Pair(self[key._replace(method="unadjusted")], self[key._replace(method="adjusted")])

    def pairs(self, analysis: str, treatment: str) -> list[Pair]:
        """One for each population; Overall comes first."""
        return [self.pair(key) for key in self._rows if key[:3] == (analysis, treatment, "adjusted")]
