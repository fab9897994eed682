"""How long a trial's subjects are followed when it is analysed at a given time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from proglock.arrays import Floats


@dataclass(frozen=True)
class Accrual:
    """Enrolment over `duration`, and loss to follow-up at a constant hazard in both arms.

    Each of the `pieces` is a start and the rate from then on. Only the ratios of the rates count.
    """

    duration: float
    dropout_hazard: float = 0.0
    pieces: tuple[tuple[float, float], ...] | None = None

    def entered(self, time: ArrayLike) -> Floats:
        """The share of the subjects who have entered by `time`."""
        return np.asarray(np.interp(np.asarray(time, dtype=np.float64), *self._corners()))

    def entry_times(self, uniforms: Floats) -> Floats:
        times, shares = self._corners()
        return np.asarray(np.interp(uniforms, shares, times))

    def _corners(self) -> tuple[Floats, Floats]:
        starts, rates = zip(*(self.pieces or ((0.0, 1.0),)), strict=True)
        times = np.array([*starts, self.duration], dtype=np.float64)
        counts = np.cumsum([0.0, *(np.diff(times) * rates)])
        return times, counts / counts[-1]


@dataclass(frozen=True)
class FollowUp:
    """A trial at `time` since it opened. Without `accrual`, all enter at once and are censored like the cohort.

    With a `hazard_ratio`, ρ allows for the events that treatment prevents in the share `allocation` of the subjects.
    Only those count who have entered by `entered_by`.
    """

    time: float = np.inf
    accrual: Accrual | None = None
    hazard_ratio: float = 1.0
    allocation: float = 0.5
    entered_by: float = np.inf

    def at(self, time: float) -> "FollowUp":
        return replace(self, time=time)

    def continued(self, time: float) -> "FollowUp":
        """The subjects who have entered by now, as they are seen at a later time."""
        return replace(self, time=time, entered_by=self.time)

    @property
    def enrolled(self) -> float:
        """The share of the subjects who have entered."""
        return float(self.accrual.entered(min(self.time, self.entered_by))) if self.accrual else 1.0

    def observed(self, since_entry: Floats, in_cohort: Floats) -> Floats:
        """G(t), the chance that an enrolled subject's event at t is seen. `in_cohort` is that of the external data."""
        if self.accrual is None:
            return np.where(since_entry <= self.time, in_cohort, 0.0)
        entered_in_time = self.accrual.entered(np.minimum(self.time - since_entry, self.entered_by)) / self.enrolled
        return entered_in_time * np.exp(-self.accrual.dropout_hazard * since_entry)
