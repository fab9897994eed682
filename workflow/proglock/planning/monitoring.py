"""Blinded monitoring: ρ from the pooled arms, and the events that the planned power then needs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from proglock.arrays import Floats, Integers
from proglock.planning.cohort import ExternalCohort
from proglock.planning.correlation import least_squares_index
from proglock.planning.follow_up import FollowUp


def events_needed(rho: ArrayLike, planned: int, most: int) -> Integers:
    """`most`·(1 − ρ²), where `most` is the unadjusted design's events; at most those, and at least the `planned`."""
    needed = np.ceil(np.round(most * (1 - np.square(rho)), 9))
    return np.asarray(np.maximum(np.minimum(needed, most), planned), dtype=np.int64)


def pooled_rho(subjects: ExternalCohort, columns: Floats) -> float:
    """ρ of `columns` [column, subject] with the martingale residual of all subjects together, within strata.

    Of several columns it is the multiple correlation, less what so many columns of noise would show.
    """
    if len(columns) <= 1:
        return float(subjects.correlation(columns[0], FollowUp())) if len(columns) else 0.0
    index, rank = least_squares_index(subjects, columns)
    freedom = len(subjects) - len(np.unique(subjects.strata))
    if freedom <= rank:
        return 0.0
    unexplained = (1 - float(subjects.correlation(index, FollowUp())) ** 2) * freedom / (freedom - rank)
    return math.sqrt(max(1 - unexplained, 0.0))
