"""The operating characteristics of the planned trial, from the joined results of its replicates."""

from collections.abc import Iterator
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from proglock.arrays import Floats, Integers
from proglock.sequential.boundaries import efficacy_boundaries
from proglock.sequential.normal import independent_increments
from proglock.simulation.monte_carlo import MonteCarloEstimate, mean, standard_deviation, with_errors
from proglock.simulation.own.family import TESTS
from proglock.simulation.own.family_trial import FamilySetup
from proglock.simulation.own.planned import EFFECTS, METHODS, SCENARIOS, Setup, taken
from proglock.simulation.replicates import Chunk


def summary_table(results: Chunk, setup: Setup, true_log_hr: Floats) -> pd.DataFrame:
    """Estimates are those of the final look, as if no trial stopped early, except in the columns `*_at_stop`."""
    rows, looks = [], len(setup.events)
    for labels, cell in _cells(setup):
        s, r, e, a, m = cell
        log_hr, se, z = (results[name][:, s, r, e, :, a, m] for name in ("log_hr", "se", "z"))
        events, wanted = (results[name][:, s, r, e, :, a] for name in ("events", "wanted"))
        rejecting, usual, futile = _stops(results, setup, cell)
        last = np.minimum(rejecting, futile) if EFFECTS[e] == "efficacy" else rejecting
        stop, truth = (np.arange(len(z)), np.minimum(last, looks - 1)), float(true_log_hr[s, e, a])
        estimates = {
            "rejection_rate": mean(rejecting < looks),
            "bias": mean(log_hr[:, -1] - truth),
            "coverage": _coverage(log_hr[:, -1] - truth, se[:, -1], setup.confidence),
            "mean_se": mean(se[:, -1]),
            "monte_carlo_sd": standard_deviation(log_hr[:, -1]),
            "variance_reduction": mean(1 - (se[:, -1] / results["se"][:, s, r, e, -1, a, 0]) ** 2),
            "short_of_events": mean(events[:, -1] < wanted[:, -1]),
            "events_at_stop": mean(events[stop]),
            "bias_at_stop": mean(log_hr[stop] - truth),
            "coverage_at_stop": _coverage(log_hr[stop] - truth, se[stop], setup.confidence),
        }
        counts = {"replicates": len(z), "not_estimable": int(np.isnan(log_hr + z).any(axis=1).sum())}
        more = {
            "rejection_rate_usual": mean(usual < looks),
            "futile": mean(futile < looks),
            "final_events": mean(events[:, -1]),
        }
        rows.append(labels | {"true_log_hr": truth} | with_errors(estimates) | counts | with_errors(more))
    return pd.DataFrame(rows)


def looks_table(results: Chunk, setup: Setup) -> pd.DataFrame:
    """The share of trials that have rejected, or were futile, by each look."""
    usual_z = efficacy_boundaries(setup.alpha, setup.spending, setup.times, independent_increments(setup.events)).z
    rows = []
    for labels, cell in _cells(setup):
        rejecting, usual, futile = _stops(results, setup, cell)
        for k, (events, boundary) in enumerate(zip(setup.events, setup.boundaries, strict=True)):
            rate = with_errors({"rejection_rate": mean(rejecting <= k)})
            more = with_errors({"rejection_rate_usual": mean(usual <= k), "futile": mean(futile <= k)})
            look = {"look": k + 1, "events": events, "boundary": boundary}
            rows.append(labels | look | rate | {"usual_boundary": float(usual_z[k])} | more)
    return pd.DataFrame(rows)


def testing_table(results: Chunk, setup: FamilySetup) -> pd.DataFrame:
    """For each effect and test, a row for each hypothesis. The family-wise error is empty where none is null."""
    rows = []
    for (e, effect), (t, test) in product(enumerate(setup.effects), enumerate(TESTS)):
        rejected = results["rejected_at"][:, e, :, t] >= 0
        null = [hypothesis.is_null(e) for hypothesis in setup.hypotheses]
        error = mean(np.any(rejected[:, null], axis=1)) if any(null) else MonteCarloEstimate(np.nan, np.nan)
        for h, hypothesis in enumerate(setup.hypotheses):
            labels = {"effect": effect, "test": test, "hypothesis": hypothesis.name, "null_is_true": int(null[h])}
            ratios = {
                "hazard_ratio": hypothesis.hazard_ratios[e],
                "mean_hazard_ratio": float(np.exp(mean(results["last_log_hr"][:, e, h]).value)),
            }
            rates = with_errors({"rejection_rate": mean(rejected[:, h]), "family_wise_error": error})
            rows.append(labels | ratios | rates | {"replicates": len(rejected)})
    return pd.DataFrame(rows)


def _stops(results: Chunk, setup: Setup, cell: tuple[int, ...]) -> tuple[Integers, Integers, Integers]:
    """The look at which each trial rejects, would with the usual boundaries, and is futile; past the last for never.

    Futility does not bind, so the Type I error counts a rejection after a futile look, and the power does not.
    """
    s, r, e, a, m = cell
    never, (own, usual) = (
        len(setup.events),
        (results[name][:, s, r, e, a, m] for name in ("crossing", "usual_crossing")),
    )
    bounds = np.log([(a == 0 and ratio) or np.inf for ratio in setup.futility])
    held = taken(results["events"][:, s, r, e, :, a], results["wanted"][:, s, r, e, :, a])
    beyond = held & (results["log_hr"][:, s, r, e, :, a, m] >= bounds)
    futile = np.where(beyond.any(axis=1), beyond.argmax(axis=1), never)
    if EFFECTS[e] == "efficacy":
        own, usual = np.where(futile < own, never, own), np.where(futile < usual, never, usual)
    return own, usual, np.where(futile < own, futile, never)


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


def _coverage(error: Floats, se: Floats, confidence: float) -> MonteCarloEstimate:
    """Of the Wald interval, over the replicates that have one."""
    return mean(np.where(np.isnan(error), np.nan, np.abs(error) <= -NormalDist().inv_cdf((1 - confidence) / 2) * se))
