"""The regression of one outcome on the covariates within each arm, for callers that need the slopes themselves."""

from dataclasses import dataclass

import numpy as np

from proglock.arrays import Floats, Integers
from proglock.inference import regression
from proglock.inference.comparison import Comparison


@dataclass(frozen=True, eq=False)
class ArmSlopes:
    """Over the columns that are kept, each in the scale of `regression.scale_columns`. Arm 0 is the control."""

    fate: Integers  # of every column offered, by the hazard ratio's own rules
    columns: Floats  # [column, subject]
    slopes: Floats  # [arm, column]
    residual_squares: Floats  # [arm]
    imbalance: Floats  # Σ over treated subjects of X − X̄ of the stratum
    covariance: Floats


def arm_slopes(data: Comparison, outcome: Floats) -> ArmSlopes | None:
    """None if an arm is too small for the columns."""
    k, n = data.covariates.shape
    columns = np.zeros((1, k + 3, n))
    regression.scale_columns(data.covariates, columns[:, :k])
    scaled = columns[0, :k].copy()
    columns[0, k] = outcome
    moments = regression.moments(columns, data.treated[None], data.strata[None], int(data.strata.max()) + 1)
    fitted = regression.augmentation(moments, np.ones((1, k), np.bool_))
    if np.isnan(fitted.shift[0, 0, 0]):
        return None
    kept = np.flatnonzero(fitted.fate[0, 0] == regression.USED)
    lower = moments.products[0]
    products = lower + np.tril(lower, -1).transpose(0, 2, 1)
    square, with_outcome = products[:, kept[:, None], kept], products[:2, k, kept]
    slopes = np.linalg.solve(square[:2], with_outcome[..., None])[..., 0]
    residual_squares = np.maximum(products[:2, k, k] - np.sum(slopes * with_outcome, axis=1), 0)
    return ArmSlopes(fitted.fate[0, 0], scaled[kept], slopes, residual_squares, moments.imbalance[0, kept], square[3])
