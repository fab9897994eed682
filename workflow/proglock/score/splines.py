"""Linear splines as plain data: sums of products of curves, passed through a link."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from proglock.arrays import Floats
from proglock.errors import InputError
from proglock.score.kernel import Singles
from proglock.score.trees import number_array


@dataclass(frozen=True, eq=False)
class Spline:
    """Straight lines between the points (knot, height), and level beyond the first and last."""

    knots: Floats
    heights: Floats

    def __call__(self, x: Floats) -> Floats:
        # Written out, because np.interp may fuse its multiply and add on some processors.
        inside = np.clip(x, self.knots[0], self.knots[-1])
        piece = np.minimum(np.searchsorted(self.knots, inside, side="right"), self.knots.size - 1) - 1
        share = (inside - self.knots[piece]) / np.diff(self.knots)[piece]
        height: Floats = self.heights[piece] + share * np.diff(self.heights)[piece]
        return height

    def to_document(self) -> dict[str, Any]:
        return {"knots": self.knots.tolist(), "heights": self.heights.tolist()}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        knots, heights = (number_array(document, key, np.float64) for key in ("knots", "heights"))
        if not 2 <= knots.size == heights.size or (np.diff(knots) <= 0).any():
            raise InputError("a curve needs two or more increasing `knots`, and a height for each")
        return cls(knots, heights)


# Pairs of a column and a curve, whose values are multiplied.
Product = tuple[tuple[int, Spline], ...]


@dataclass(frozen=True)
class Splines:
    """link(Σ_products Π curve(x_column)); without a link, the sum itself."""

    products: tuple[Product, ...]
    link: Spline | None = None

    def total(self, x: Singles) -> Floats:
        total = np.zeros(len(x))
        for product in self.products:
            value = np.ones(len(x))
            for column, curve in product:
                value *= curve(x[:, column].astype(np.float64))
            total += value
        return total if self.link is None else self.link(total)

    def to_document(self) -> dict[str, Any]:
        return {
            "products": [
                [{"feature": column, "curve": curve.to_document()} for column, curve in product]
                for product in self.products
            ],
            "link": None if self.link is None else self.link.to_document(),
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any], columns: int) -> Self:
        products = tuple(
            tuple((int(factor["feature"]), Spline.from_document(factor["curve"])) for factor in product)
            for product in document["products"]
        )
        if any(not 0 <= column < columns for product in products for column, _ in product):
            raise InputError("a spline's `feature` is out of range")
        return cls(products, None if document["link"] is None else Spline.from_document(document["link"]))
