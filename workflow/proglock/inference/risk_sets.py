"""Risk sets of a batch of trials, and what follows from them alone: the Cox score, its roots, the derived outcomes.

Every array has one row for each trial. The sort only serves to count subjects, so no result depends on how it orders
equal times. Arrays are allocated outside the kernels, which keeps them quick to compile.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from proglock.arrays import Flags, Floats, Integers
from proglock.inference.compiled import kernel

Bytes = NDArray[np.uint8]
Codes = NDArray[np.uint32]
Counts = NDArray[np.int32]

_ROOT_TOLERANCE = 1e-12
_LARGEST_STEP = 2.0
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class RiskSets:
    """One slot for each distinct event time of each stratum, latest first; arm 0 is the control."""

    slot: Codes  # [trial, subject]: the last risk set that the subject is in
    bounds: Integers  # [trial, stratum, (first slot, last slot)]
    counts: Counts  # [trial, slot, (Y₀, Y₁, d₀, d₁)]
    contested: Floats  # [trial, (Y₁/Y₀, d), j]: the event times at which both arms are at risk
    contested_times: Integers  # [trial]
    contested_events: Integers  # [trial, arm]
    score: Floats  # [trial]: n·U(0) = Σ (d₁ − d·Y₁/Y)
    variance: Floats  # [trial]: n·σ² = Σ d·Y₁Y₀/Y² · (Y − d)/(Y − 1)


def risk_sets(time: Floats, event: Flags, treated: Flags, strata: Integers, levels: int) -> RiskSets:
    """Count who is at risk and who fails at each event time. `strata` holds codes below `levels`."""
    trials, n = time.shape
    slots = int(np.count_nonzero(event, axis=1).max()) + levels
    sets = RiskSets(
        slot=np.empty((trials, n), np.uint32),
        bounds=np.zeros((trials, levels, 2), np.int64),
        counts=np.zeros((trials, slots, 4), np.int32),
        contested=np.empty((trials, 2, slots)),
        contested_times=np.zeros(trials, np.int64),
        contested_events=np.zeros((trials, 2), np.int64),
        score=np.empty(trials),
        variance=np.empty(trials),
    )
    order = np.argsort(time, axis=1)
    # A subject's stratum, arm and event in one small number, so that putting them in order fetches less memory.
    kind = np.asarray((strata.astype(np.uint32) << 2) | (treated.view(np.uint8) << 1) | event, dtype=np.uint32)
    sorted_time, sorted_kind = np.empty((trials, n)), np.empty((trials, n), np.uint32)
    _latest_first(time, kind, order, sorted_time, sorted_kind)
    at_risk, closed_at = np.zeros((trials, levels, 2), np.int32), np.full((trials, levels), -np.inf)
    _count(sorted_time, sorted_kind, order, at_risk, closed_at, sets.slot, sets.bounds, sets.counts)
    _log_rank(sets.counts, sets.contested, sets.contested_times, sets.contested_events, sets.score, sets.variance)
    return sets


def solve_score(sets: RiskSets, shift: Floats, start: Floats) -> tuple[Floats, Floats]:
    """For each trial and each of its shifts, the θ with n·U(θ) = shift, and the information there; NaN if none.

    n·U(θ) = Σ (d₁ − d·p) and n·σ²(θ) = Σ d·p(1 − p), with p = e^θ·Y₁/(e^θ·Y₁ + Y₀). As θ grows, n·U falls from the
    number of contested events in the treated arm to minus that in the control arm, which settles whether a root exists.
    """
    root, information = np.full(shift.shape, np.nan), np.full(shift.shape, np.nan)
    _solve(sets.contested, sets.contested_times, sets.contested_events, shift, start, root, information)
    return root, information


def derived_outcomes(sets: RiskSets, event: Flags, treated: Flags, log_hr: Floats, out: Floats) -> None:
    """Write Ô(0), Ô(log_hr) and the martingale residual Δ − Λ(T) into the last three rows of each trial in `out`.

    Ô(θ) = ∫ wⱼ·(dN − Y·e^{jθ}·d/S) for a subject of arm j, with S = e^θ·Y₁ + Y₀, w₁ = Y₀/S and w₀ = e^θ·Y₁/S.
    """
    table = np.empty((sets.counts.shape[1], 2, 5))
    _derive(sets.slot, sets.bounds, sets.counts, event.view(np.uint8), treated.view(np.uint8), log_hr, table, out)


@kernel
def _latest_first(time: Floats, kind: Codes, order: Integers, sorted_time: Floats, sorted_kind: Codes) -> None:
    trials, n = time.shape
    for r in range(trials):
        for position in range(n):
            i = order[r, n - 1 - position]
            sorted_time[r, position], sorted_kind[r, position] = time[r, i], kind[r, i]


@kernel
def _count(
    time: Floats,
    kind: Codes,
    order: Integers,
    at_risk: Counts,
    closed_at: Floats,
    slot: Codes,
    bounds: Integers,
    counts: Counts,
) -> None:
    """`time` and `kind` come latest first, and `kind` is overwritten; `slot` is in the subjects' own order."""
    trials, n = time.shape
    for r in range(trials):
        for i in range(n):
            bounds[r, kind[r, i] >> 2, 1] += kind[r, i] & 1
        first = 0
        for z in range(bounds.shape[1]):
            room = bounds[r, z, 1] + 1
            bounds[r, z, 0] = bounds[r, z, 1] = first
            first += room
        for i in range(n):
            t, z, arm, failed = time[r, i], kind[r, i] >> 2, (kind[r, i] >> 1) & 1, kind[r, i] & 1
            # Going back in time, a risk set is complete once we are past the time of its events.
            complete = closed_at[r, z] > t
            s = bounds[r, z, 1] + complete
            still_open = -math.inf if complete else closed_at[r, z]
            closed_at[r, z] = t if failed else still_open
            bounds[r, z, 1] = kind[r, i] = s
            y0, y1 = at_risk[r, z, 0] + 1 - arm, at_risk[r, z, 1] + arm
            counts[r, s, 0] = at_risk[r, z, 0] = y0
            counts[r, s, 1] = at_risk[r, z, 1] = y1
            counts[r, s, 2 + arm] += failed
        # A loop of its own: in a large trial each of these stores misses the cache, and here the misses overlap.
        for i in range(n):
            slot[r, order[r, n - 1 - i]] = kind[r, i]


@kernel
def _log_rank(
    counts: Counts, contested: Floats, times: Integers, events: Integers, score: Floats, variance: Floats
) -> None:
    for r in range(counts.shape[0]):
        u = v = 0.0
        j = 0
        for s in range(counts.shape[1]):
            y0, y1, d = counts[r, s, 0], counts[r, s, 1], counts[r, s, 2] + counts[r, s, 3]
            if d > 0 and y0 > 0 and y1 > 0:
                y = y0 + y1
                share = y1 / y
                u += counts[r, s, 3] - d * share
                v += d * share * (1 - share) * ((y - d) / (y - 1))
                contested[r, 0, j], contested[r, 1, j] = y1 / y0, d
                events[r, 0] += counts[r, s, 2]
                events[r, 1] += counts[r, s, 3]
                j += 1
        times[r], score[r], variance[r] = j, u, v


@kernel
def _solve(
    contested: Floats, times: Integers, events: Integers, shift: Floats, start: Floats, root: Floats, curvature: Floats
) -> None:
    for r in range(shift.shape[0]):
        for a in range(shift.shape[1]):
            if not (events[r, 0] > 0 and events[r, 1] > 0 and -events[r, 0] < shift[r, a] < events[r, 1]):
                continue
            theta, low, high = start[r], -math.inf, math.inf
            for _ in range(_MOST_STEPS):
                hr = math.exp(theta)
                expected = information = 0.0
                for j in range(times[r]):
                    odds = hr * contested[r, 0, j]
                    control_share = 1 / (1 + odds)
                    treated_events = contested[r, 1, j] * odds * control_share
                    expected += treated_events
                    information += treated_events * control_share
                step = (events[r, 1] - shift[r, a] - expected) / information
                if abs(step) < _ROOT_TOLERANCE or high - low < _ROOT_TOLERANCE:
                    root[r, a], curvature[r, a] = theta, information
                    break
                # Newton's method, kept inside the interval that is known to hold the root.
                if step > 0:
                    low = theta
                else:
                    high = theta
                theta += step if abs(step) < _LARGEST_STEP else math.copysign(_LARGEST_STEP, step)
                if not low < theta < high:
                    theta = (low + high) / 2


@kernel
def _derive(
    slot: Codes,
    bounds: Integers,
    counts: Counts,
    event: Bytes,
    arm: Bytes,
    log_hr: Floats,
    table: Floats,
    out: Floats,
) -> None:
    first_row = out.shape[1] - 3
    for r in range(slot.shape[0]):
        hr = math.exp(log_hr[r])
        for z in range(bounds.shape[1]):
            null0 = null1 = fitted0 = fitted1 = hazard = 0.0
            for s in range(bounds[r, z, 1], bounds[r, z, 0] - 1, -1):
                y0, y1, d = counts[r, s, 0], counts[r, s, 1], counts[r, s, 2] + counts[r, s, 3]
                # An empty stratum divides by zero here, but no subject looks its slot up.
                null, fitted = 1 / (y1 + y0), 1 / (hr * y1 + y0)
                hazard += d * null
                null0 += y1 * null * d * null
                null1 += y0 * null * d * null
                fitted0 += hr * y1 * fitted * d * fitted
                fitted1 += hr * y0 * fitted * d * fitted
                table[s, 0, 0], table[s, 0, 1] = y1 * null, null0
                table[s, 1, 0], table[s, 1, 1] = y0 * null, null1
                table[s, 0, 2], table[s, 0, 3] = hr * y1 * fitted, fitted0
                table[s, 1, 2], table[s, 1, 3] = y0 * fitted, fitted1
                table[s, 0, 4] = table[s, 1, 4] = hazard
        for i in range(slot.shape[1]):
            s, j, failed = slot[r, i], arm[r, i], event[r, i]
            out[r, first_row, i] = failed * table[s, j, 0] - table[s, j, 1]
            out[r, first_row + 1, i] = failed * table[s, j, 2] - table[s, j, 3]
            out[r, first_row + 2, i] = failed - table[s, j, 4]
