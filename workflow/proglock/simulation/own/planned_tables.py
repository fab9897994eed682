"""The operating characteristics of the planned trial, from the joined results of `PlannedTrial.simulate`."""

from collections.abc import Iterator
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Flags, Floats, Integers
from proglock.simulation.monte_carlo import Estimate, mean, standard_deviation, with_errors
from proglock.simulation.own.planned import EFFECTS, METHODS, SCENARIOS, Setup
from proglock.simulation.replicates import Chunk


def crossings(z: Floats, events: Integers, setup: Setup) -> Flags:
    """By [replicate, look]: whether the statistic is beyond the boundary, on the side of the design's hazard ratio.

    A trial that never has the events of an interim look goes straight to its final analysis.
    """
    held = events >= np.array([*setup.events[:-1], 0])
    return held & ((-z if setup.hazard_ratio < 1 else z) >= np.array(setup.boundaries))


def summary_table(results: Chunk, setup: Setup, true_log_hr: Floats) -> pd.DataFrame:
    """Estimates are those of the final look, as if no trial stopped early, except in the columns `*_at_stop`."""
    rows = []
    for labels, (s, r, e, a, m) in _cells(setup):
        log_hr, se, z = (results[name][:, s, r, e, :, a, m] for name in ("log_hr", "se", "z"))
        events, truth = results["events"][:, s, r, e], float(true_log_hr[s, e, a])
        crossed = crossings(z, events, setup)
        rejected = np.logical_or.reduce(crossed, axis=1)
        stop = np.arange(len(z)), np.where(rejected, crossed.argmax(axis=1), -1)
        estimates = {
            "rejection_rate": mean(rejected),
            "bias": mean(log_hr[:, -1] - truth),
            "coverage": _coverage(log_hr[:, -1] - truth, se[:, -1], setup.alpha),
            "mean_se": mean(se[:, -1]),
            "monte_carlo_sd": standard_deviation(log_hr[:, -1]),
            "variance_reduction": mean(1 - (se[:, -1] / results["se"][:, s, r, e, -1, a, 0]) ** 2),
            "short_of_events": mean(events[:, -1] < setup.events[-1]),
            "events_at_stop": mean(events[stop]),
            "bias_at_stop": mean(log_hr[stop] - truth),
            "coverage_at_stop": _coverage(log_hr[stop] - truth, se[stop], setup.alpha),
        }
        counts = {"replicates": len(z), "not_estimable": int(np.isnan(log_hr + z).any(axis=1).sum())}
        rows.append(labels | {"true_log_hr": truth} | with_errors(estimates) | counts)
    return pd.DataFrame(rows)


def looks_table(results: Chunk, setup: Setup) -> pd.DataFrame:
    """The share of trials that have rejected by each look."""
    rows = []
    for labels, (s, r, e, a, m) in _cells(setup):
        crossed = crossings(results["z"][:, s, r, e, :, a, m], results["events"][:, s, r, e], setup)
        for k, (events, boundary) in enumerate(zip(setup.events, setup.boundaries, strict=True)):
            rate = with_errors({"rejection_rate": mean(np.logical_or.accumulate(crossed, axis=1)[:, k])})
            rows.append(labels | {"look": k + 1, "events": events, "boundary": boundary} | rate)
    return pd.DataFrame(rows)


def _cells(setup: Setup) -> Iterator[tuple[dict[str, Any], tuple[int, ...]]]:
    axes = {
        "scenario": SCENARIOS,
        "randomization": setup.schemes,
        "effect": EFFECTS,
        "analysis": [analysis.name for analysis in setup.analyses],
        "method": METHODS,
    }
    for cell in product(*map(enumerate, axes.values())):
        indices, names = zip(*cell, strict=True)
        yield dict(zip(axes, names, strict=True)), indices


def _coverage(error: Floats, se: Floats, alpha: float) -> Estimate:
    """Of the Wald interval at level 1 − 2α, over the replicates that have one."""
    return mean(np.where(np.isnan(error), np.nan, np.abs(error) <= -NormalDist().inv_cdf(alpha) * se))
