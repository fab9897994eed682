"""How subjects come into a simulated trial: when they enter, which arm they get, and when they are lost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.planning.follow_up import Accrual
from proglock.simulation.own import randomization
from proglock.simulation.own.population import Population


@dataclass(frozen=True)
class Enrolment:
    """Each method turns uniform numbers into one thing about each subject."""

    allocation: float
    block_size: int | None
    accrual_duration: float | None  # None: all enter at once, and are censored as the external subjects were
    accrual_pieces: Sequence[Sequence[float]] | None  # (start, relative rate)
    dropout_hazard: float | None

    def entry(self, uniforms: Floats) -> Floats:
        if self.accrual_duration is None:
            return np.zeros(uniforms.shape)
        pieces = tuple((start, rate) for start, rate in self.accrual_pieces or ())
        return Accrual(self.accrual_duration, pieces=pieces or None).entry_times(uniforms)

    def arms(self, scheme: str, members: Integers, factors: Integers, blocks: Integers, uniforms: Floats) -> Flags:
        """`factors` [factor, member] are balanced, and `blocks` are their joint levels."""
        if scheme == "permuted_blocks":
            return randomization.permuted_blocks(uniforms, blocks[members], self.allocation, self.block_size)
        if scheme == "minimization":
            return randomization.minimization(uniforms, factors[:, members].swapaxes(0, 1), self.allocation)
        return randomization.simple(uniforms, self.allocation)

    def censoring(self, population: Population, members: Integers, uniforms: Floats) -> Floats:
        if self.accrual_duration is None:
            return population.censoring_for(members, uniforms)
        # The curve has no events after its end, so following anybody for longer would change nothing.
        end = np.full(members.shape, np.max(population.failure, where=np.isfinite(population.failure), initial=0))
        return np.minimum(end, -np.log1p(-uniforms) / self.dropout_hazard) if self.dropout_hazard else end
