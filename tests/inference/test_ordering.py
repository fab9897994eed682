"""`sort_rows` against NumPy's `sort`, on the values that its 32-bit keys cannot tell apart."""

import numpy as np
import pytest

from proglock.inference.ordering import LONGEST_SHORT_ROW, sort_rows

EXTREMES = [-np.inf, -1e300, -1e40, -1.0, -1e-320, -0.0, 0.0, 1e-320, 1e-50, 1.0, 1e40, 1e300, np.inf]
DRAWS = {
    "spread out": lambda rng, shape: rng.standard_normal(shape),
    "tied": lambda rng, shape: rng.integers(-3, 4, shape).astype(float),
    "equal in single precision": lambda rng, shape: 1e9 + rng.random(shape),
    "negative and nearly equal": lambda rng, shape: -1 - 1e-13 * rng.random(shape),
    "beyond single precision": lambda rng, shape: rng.choice(EXTREMES, shape) * rng.uniform(1, 2, shape),
}


@pytest.mark.parametrize("n", [1, 2, 3, 512, 513, LONGEST_SHORT_ROW, LONGEST_SHORT_ROW + 1])
@pytest.mark.parametrize("kind", DRAWS)
def test_each_row_is_sorted_exactly_and_every_place_is_named_once(kind, n):
    values = DRAWS[kind](np.random.default_rng(n), (3, n))
    given = values.copy()
    ordered, order = sort_rows(values)
    assert np.array_equal(ordered, np.sort(given, axis=1))
    assert np.array_equal(np.take_along_axis(given, order, axis=1), ordered)
    assert (np.sort(order, axis=1) == np.arange(n)).all()
    assert np.array_equal(values, given)
