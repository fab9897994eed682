"""What an analysis returns. Importing this module loads neither pandas nor the compiler."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from proglock.errors import InputError


@dataclass(frozen=True)
class Fit:
    """One comparison of two arms. What cannot be computed is NaN, and `notes` says why."""

    n: int
    events: int
    log_hr: float
    se: float
    z: float  # the log-rank statistic, or (log_hr − log margin)/se; negative when treatment helps
    columns: int  # covariate columns used
    notes: tuple[str, ...]

    @property
    def hr(self) -> float:
        """The unconditional hazard ratio, treatment over control."""
        return math.exp(self.log_hr)

    @property
    def p_one_sided(self) -> float:
        """Φ(z): small when treatment helps."""
        return math.erfc(-self.z / math.sqrt(2)) / 2

    @property
    def p_two_sided(self) -> float:
        """2·Φ(−|z|)."""
        return math.erfc(abs(self.z) / math.sqrt(2))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The Wald interval of the hazard ratio: exp(log_hr ± Φ⁻¹((1 + level)/2)·se)."""
        if not 0 < level < 1:
            raise InputError(f"level is {level!r}; give a fraction between 0 and 1, such as 0.95")
        margin = -NormalDist().inv_cdf((1 - level) / 2) * self.se
        try:
            return math.exp(self.log_hr - margin), math.exp(self.log_hr + margin)
        except OverflowError:
            return math.exp(self.log_hr - margin), math.inf


@dataclass(frozen=True)
class RerandomizationResult:
    """p-values from redrawn arms. They are NaN, and `note` says why, if the trial's own test cannot be computed."""

    p_one_sided: float
    p_two_sided: float
    draws: int  # the draws that count: those whose statistic can be computed
    note: str | None
