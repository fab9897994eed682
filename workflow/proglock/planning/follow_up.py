"""How long a trial's subjects are followed when it is analysed at a given time."""

from dataclasses import dataclass, replace

import numpy as np

from proglock.arrays import Floats


@dataclass(frozen=True)
class Accrual:
    """Enrolment at a constant rate over `duration`, and loss to follow-up at a constant hazard in both arms."""

    duration: float
    dropout_hazard: float = 0.0


@dataclass(frozen=True)
class FollowUp:
    """A trial at `time` since it opened. Without `accrual`, all enter at once and are censored like the cohort.

    With a `hazard_ratio`, ρ allows for the events that treatment prevents in the share `allocation` of the subjects.
    """

    time: float = np.inf
    accrual: Accrual | None = None
    hazard_ratio: float = 1.0
    allocation: float = 0.5

    def at(self, time: float) -> "FollowUp":
        return replace(self, time=time)

    @property
    def enrolled(self) -> float:
        """The share of the subjects who have entered."""
        return min(self.time / self.accrual.duration, 1.0) if self.accrual else 1.0

    def observed(self, since_entry: Floats, in_cohort: Floats) -> Floats:
        """G(t), the chance that an enrolled subject's event at t is seen. `in_cohort` is that of the external data."""
        if self.accrual is None:
            return np.where(since_entry <= self.time, in_cohort, 0.0)
        entered_in_time = np.clip((self.time - since_entry) / min(self.time, self.accrual.duration), 0, 1)
        return entered_in_time * np.exp(-self.accrual.dropout_hazard * since_entry)
