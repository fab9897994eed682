"""The rows of every result table but hr.csv. A class's fields are its file's columns; NaN is not estimable."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from proglock.analysis.results import Method, from_stored
from proglock.inference.curve_summaries import Measure

QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}
TREATMENT_TERM = ".treatment"  # The period keeps it apart from any covariate.


@dataclass(frozen=True)
class OutcomeCount:
    arm: str
    outcome: Literal["event", "censored", "censored_at_horizon"]
    reason: str  # Empty where the data give none.
    subjects: int


@dataclass(frozen=True)
class ArmEstimate:
    arm: str
    quantity: str  # A quartile, or a `Measure`.
    at: float | None
    estimate: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    se: float = math.nan
    at_risk: int | None = None
    note: str = ""


@dataclass(frozen=True)
class ArmDifference:
    analysis: str
    measure: Measure
    at: float
    treatment: str
    control: str
    method: Method
    estimate: float = math.nan
    se: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_one_sided: float = math.nan
    p_two_sided: float = math.nan
    variance_reduction: float = math.nan
    few_subjects: int = 0  # 1 where the small-sample caution applies; only then is there a corrected interval.
    ci_low_corrected: float = math.nan
    ci_high_corrected: float = math.nan
    note: str = ""


@dataclass(frozen=True)
class CoxTerm:
    analysis: str
    treatment: str
    control: str
    term: str
    log_hr: float = math.nan
    se: float = math.nan
    hr: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_two_sided: float = math.nan
    note: str = ""


@dataclass(frozen=True)
class Diagnostic:
    analysis: str
    treatment: str
    control: str
    test: Literal["proportional_hazards", "interaction"]
    variable: str  # The subgroup variable of an interaction.
    method: Method
    chi_square: float = math.nan
    df: int = 0
    p: float = math.nan
    note: str = ""


@dataclass(frozen=True)
class TippingStep:
    analysis: str
    treatment: str
    control: str
    subjects: int
    factor: float = math.nan
    log_hr: float = math.nan
    se: float = math.nan
    hr: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    tipping_point: int = 0  # 1 in the row of the least factor that changes the conclusion.
    note: str = ""


@dataclass(frozen=True)
class Measures:
    """Of one endpoint at one cut. Each field is the table of that name."""

    outcomes: list[OutcomeCount]
    survival: list[ArmEstimate]
    differences: list[ArmDifference]
    cox: list[CoxTerm]
    diagnostics: list[Diagnostic]
    tipping: list[TippingStep]

    @classmethod
    def from_json(cls, stored: dict[str, list[dict[str, Any]]]) -> "Measures":
        return cls(**{name: [from_stored(kind, row) for row in stored[name]] for name, kind in TABLES.items()})


TABLES: dict[str, Any] = {table.name: get_args(table.type)[0] for table in fields(Measures)}
MEASURES_FILE = "measures.json"
