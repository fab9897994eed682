"""The graph of Bretz and colleagues (2009): hypotheses hold shares of α, and pass them on when they are rejected."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from proglock.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Graph:
    """`weights[i]` is the share of α that hypothesis i holds, and `passes[i][j]` the share of that which goes to j."""

    weights: Sequence[float]
    passes: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        size = len(self.weights)
        if len(self.passes) != size or any(len(row) != size or row[i] for i, row in enumerate(self.passes)):
            raise InputError("a graph needs a share from each hypothesis to each other one, and none to itself")
        for shares in (self.weights, *self.passes):
            if not (all(share >= 0 for share in shares) and sum(shares) <= 1 + _ROUNDING):
                raise InputError(f"the shares {list(shares)} must not be negative, and must add up to at most 1")

    def without(self, rejected: Iterable[int]) -> Self:
        """The graph after these hypotheses have passed on their α. Their order does not matter."""
        weights, passes = list(self.weights), [list(row) for row in self.passes]
        for gone in sorted(rejected):
            onward, freed = passes[gone], weights[gone]
            weights = [0.0 if i == gone else weight + freed * onward[i] for i, weight in enumerate(weights)]
            passes = [_rerouted(i, row, gone, onward) for i, row in enumerate(passes)]
        return type(self)(weights, passes)

    def adjusted_p(self, p: Sequence[float]) -> list[float]:
        """For each hypothesis, the least α at which the graph rejects it; at most 1."""
        adjusted, graph, level = [1.0] * len(p), self, 0.0
        while ratios := [(p[i] / weight, i) for i, weight in enumerate(graph.weights) if weight > 0]:
            ratio, first = min(ratios)
            adjusted[first] = level = min(1.0, max(level, ratio))
            graph = graph.without([first])
        return adjusted

    def rejected(self, p: Sequence[float], alpha: float) -> list[bool]:
        return [adjusted <= alpha for adjusted in self.adjusted_p(p)]


def _rerouted(i: int, row: Sequence[float], gone: int, onward: Sequence[float]) -> list[float]:
    """gᵢₖ becomes (gᵢₖ + gᵢⱼ·gⱼₖ)/(1 − gᵢⱼ·gⱼᵢ) when j is gone."""
    shares = [0.0 if k in (i, gone) else share + row[gone] * onward[k] for k, share in enumerate(row)]
    # With edges near 1 the subtraction loses digits, which must not lift the row's sum above 1.
    kept = max(1 - row[gone] * onward[i], sum(shares))
    return [0.0 if i == gone or not share else share / kept for share in shares]
