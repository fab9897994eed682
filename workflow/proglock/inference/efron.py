"""Efron's handling of tied events, for the estimator. It is proglock's extension; the paper has Breslow's only.

Of d events at one time, the k-th (from 0) sees a risk set from which the share k/d of each of the d has gone:
Y₁ − k·d₁/d and Y₀ − k·d₀/d. With those numbers for each single event, the formulas of `risk_sets` are Efron's.
"""

import math
from dataclasses import replace

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.inference.compiled import kernel
from proglock.inference.risk_sets import Bytes, Codes, Counts, RiskSets


def one_event_at_a_time(sets: RiskSets) -> RiskSets:
    """The same risk sets, for which `solve_score` solves Efron's score equation."""
    split = replace(sets, contested=np.ones_like(sets.contested), contested_times=np.zeros_like(sets.contested_times))
    _split(sets.counts, split.contested, split.contested_times)
    return split


def score_residuals(sets: RiskSets, event: Flags, treated: Flags, log_hr: Floats, out: Floats) -> None:
    """Replace Ô(log_hr) of `derived_outcomes` by (2I − 1) times the score residual of Efron's likelihood."""
    table = np.empty((sets.counts.shape[1], 2, 2))
    _residuals(sets.slot, sets.bounds, sets.counts, event.view(np.uint8), treated.view(np.uint8), log_hr, table, out)


@kernel
def _split(counts: Counts, contested: Floats, times: Integers) -> None:
    for r in range(counts.shape[0]):
        for s in range(counts.shape[1]):
            y0, y1, d0, d1 = counts[r, s, 0], counts[r, s, 1], counts[r, s, 2], counts[r, s, 3]
            if y0 > 0 and y1 > 0:
                for k in range(d0 + d1):
                    gone = k / (d0 + d1)
                    contested[r, 0, times[r]] = (y1 - gone * d1) / (y0 - gone * d0)
                    times[r] += 1


@kernel
def _residuals(
    slot: Codes,
    bounds: Integers,
    counts: Counts,
    event: Bytes,
    arm: Bytes,
    log_hr: Floats,
    table: Floats,
    out: Floats,
) -> None:
    """`table[slot, arm, failed]` is the outcome of a subject whose last risk set is that slot."""
    for r in range(slot.shape[0]):
        hr = math.exp(log_hr[r])
        for z in range(bounds.shape[1]):
            expected0 = expected1 = 0.0
            for s in range(bounds[r, z, 1], bounds[r, z, 0] - 1, -1):
                y0, y1, d0, d1 = counts[r, s, 0], counts[r, s, 1], counts[r, s, 2], counts[r, s, 3]
                failed0, failed1 = -expected0, -expected1
                for k in range(d0 + d1):
                    gone = k / (d0 + d1)
                    total = hr * (y1 - gone * d1) + (y0 - gone * d0)
                    w0, w1 = hr * (y1 - gone * d1) / total, (y0 - gone * d0) / total
                    expected0 += w0 / total
                    expected1 += w1 * hr / total
                    failed0 += w0 * (1 / (d0 + d1) - (1 - gone) / total)
                    failed1 += w1 * (1 / (d0 + d1) - (1 - gone) * hr / total)
                table[s, 0, 0], table[s, 0, 1] = -expected0, failed0
                table[s, 1, 0], table[s, 1, 1] = -expected1, failed1
        for i in range(slot.shape[1]):
            out[r, out.shape[1] - 2, i] = table[slot[r, i], arm[r, i], event[r, i]]
