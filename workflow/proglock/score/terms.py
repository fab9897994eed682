"""A score as an intercept plus weighted terms. Every learner is frozen into this one form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from proglock.arrays import Floats
from proglock.score.splines import Splines
from proglock.score.trees import Trees, single_precision


@dataclass(frozen=True)
class Term:
    """weight × (total / divisor), where the total is the sum of the trees' leaves, or the splines' value."""

    body: Trees | Splines
    weight: float = 1.0
    divisor: int = 1

    def to_document(self) -> dict[str, Any]:
        kind = "trees" if isinstance(self.body, Trees) else "splines"
        return {"weight": self.weight, "divisor": self.divisor, kind: self.body.to_document()}

    @classmethod
    def from_document(cls, document: Mapping[str, Any], columns: int) -> Self:
        weight, divisor = float(document["weight"]), int(document["divisor"])
        if "splines" in document:
            return cls(Splines.from_document(document["splines"], columns), weight, divisor)
        return cls(Trees.from_document(document["trees"], columns), weight, divisor)


@dataclass(frozen=True)
class Score:
    """intercept + Σ terms, added in order."""

    terms: tuple[Term, ...]
    columns: int
    intercept: float = 0.0

    def __call__(self, x: ArrayLike) -> Floats:
        matrix = single_precision(x, self.columns)
        score = np.full(len(matrix), float(self.intercept))
        for term in self.terms:
            score += term.weight * (term.body.total(matrix) / term.divisor)
        return score

    def to_document(self) -> dict[str, Any]:
        return {"intercept": self.intercept, "terms": [term.to_document() for term in self.terms]}

    @classmethod
    def from_document(cls, document: Mapping[str, Any], columns: int) -> Self:
        return cls(
            tuple(Term.from_document(term, columns) for term in document["terms"]), columns, document["intercept"]
        )
