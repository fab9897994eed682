"""How the adjusted statistic correlates across looks. Its increments are not independent, as its slopes change."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.errors import InputError
from proglock.inference import efron, regression
from proglock.inference.comparison import Comparison
from proglock.inference.risk_sets import derived_outcomes, risk_sets


@dataclass(frozen=True, eq=False)
class TrialsAtLook:
    """Arrays by [trial, subject]. A subject has the same place at every look, and counts only where `present`."""

    time: Floats
    event: Flags
    treated: Flags
    covariates: Floats  # [trial, covariate, subject]
    strata: Integers
    present: Flags


def look_correlation(
    looks: Sequence[Comparison],
    subjects: Sequence[Sequence[Hashable]],
    *,
    margin: float | None = None,
    ties: str = "breslow",
) -> Floats:
    """The correlation matrix of one hypothesis's z at its looks so far; the last row is the newest look's.

    `subjects[j]` identifies the subjects of `looks[j]`, in its order. An entry depends on its two looks alone. Give the
    analysis's `margin` and `ties`. An entry is NaN where a look has no test; the boundaries are then Bonferroni's.
    """
    return to_correlation(look_covariance(looks, subjects, margin=margin, ties=ties))


def look_covariance(
    looks: Sequence[Comparison],
    subjects: Sequence[Sequence[Hashable]],
    *,
    margin: float | None = None,
    ties: str = "breslow",
) -> Floats:
    """`covariance_of_trials` for one real trial, whose subjects are matched by their identifiers."""
    places: dict[Hashable, int] = {}
    for number, (look, names) in enumerate(zip(looks, subjects, strict=True), 1):
        if not len(set(names)) == len(names) == len(look.time):
            raise InputError(f"look {number} needs one identifier for each of its {len(look.time)} subjects, each once")
        for name in names:
            places.setdefault(name, len(places))
    aligned = []
    for look, names in zip(looks, subjects, strict=True):
        arrays: list[Any] = []
        for values in (
            look.time,
            look.event,
            look.treated,
            look.covariates,
            look.strata,
            np.ones(len(names), np.bool_),
        ):
            arrays.append(np.zeros((1, *values.shape[:-1], len(places)), values.dtype))
            arrays[-1][0][..., [places[name] for name in names]] = values
        aligned.append(TrialsAtLook(*arrays))
    return np.asarray(covariance_of_trials(aligned, margin=margin, ties=ties)[0])


def covariance_of_trials(
    looks: Sequence[TrialsAtLook], *, margin: float | None = None, ties: str = "breslow"
) -> Floats:
    """[trial, look, look]: the covariance of the numerators U − A. For j ≤ k,

        Cⱼₖ = Vⱼ − nⱼ·π̂ⱼ(1 − π̂ⱼ)·bⱼᵀΣ̂ⱼbₖ|ⱼ

    Vⱼ, nⱼ, π̂ⱼ, Σ̂ⱼ and bⱼ are look j's own, at θ = 0. bₖ|ⱼ is the same regression of look k's derived outcomes, among
    look j's subjects and with look j's covariates and strata. A subject who is gone at look k, or in the other arm
    there, is left out of look j for that entry: the two statistics do not share that subject's term.

    The Wald statistic of a `margin` m behaves as (U − A)/√C at θ = log m. So the derived outcomes are taken there, and
    Vⱼ is the information there, both by the estimator's rule for `ties`. Without a margin, `ties` has no part.
    """
    terms = [_null_terms(look, margin, ties) for look in looks]
    covariance = np.empty((len(looks[0].time), len(looks), len(looks)))
    for j, early in enumerate(looks):
        for k, late in enumerate(looks[j:], j):
            shared = replace(early, present=early.present & late.present & (early.treated == late.treated))
            variance, outcomes = (
                terms[j] if np.array_equal(shared.present, early.present) else _null_terms(shared, margin, ties)
            )
            covariance[:, j, k] = covariance[:, k, j] = variance - _explained(shared, outcomes, terms[k][1])
    return covariance


def to_correlation(covariance: Floats) -> Floats:
    """NaN in the row and column of a variance that is not positive."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    variance = np.where(variance > 0, variance, np.nan)
    return np.asarray(covariance / np.sqrt(variance[..., :, None] * variance[..., None, :]))


def _null_terms(look: TrialsAtLook, margin: float | None, ties: str) -> tuple[Floats, Floats]:
    """V by trial, and the derived outcomes by [trial, subject], under the null hypothesis."""
    trials, n = look.time.shape
    # Those who are absent make up a stratum without events.
    absent = int(look.strata.max()) + 1
    event, treated = look.event & look.present, np.ascontiguousarray(look.treated)
    sets = risk_sets(
        np.ascontiguousarray(look.time), event, treated, np.where(look.present, look.strata, absent), absent + 1
    )
    outcomes, null = np.empty((trials, 3, n)), np.full(trials, math.log(margin or 1))
    derived_outcomes(sets, event, treated, null, outcomes)
    if margin is None:
        return sets.variance, outcomes[:, 0]
    if ties == "efron":
        efron.score_residuals(sets, event, treated, null, outcomes)
        sets = efron.one_event_at_a_time(sets)
    filled = np.arange(sets.contested.shape[2]) < sets.contested_times[:, None]
    odds, events = margin * np.where(filled, sets.contested[:, 0], 0), np.where(filled, sets.contested[:, 1], 0)
    return np.cumsum(events * odds / (1 + odds) ** 2, axis=1)[:, -1], outcomes[:, 1]


def _explained(look: TrialsAtLook, first: Floats, second: Floats) -> Floats:
    """n·π̂(1 − π̂)·aᵀΣ̂b for the slopes a and b of two outcomes, as a quarter of (a + b)ᵀΣ̂(a + b) − (a − b)ᵀΣ̂(a − b)."""
    trials, k, n = look.covariates.shape
    if k == 0:
        return np.zeros(trials)
    columns = np.zeros((trials, k + 3, n))
    regression.scale_columns(np.where(look.present[:, None], look.covariates, 0), columns[:, :k])
    columns[:, k], columns[:, k + 1] = first + second, first - second
    # A subject who is alone in a stratum has no part in the regression.
    levels = int(look.strata.max()) + 1
    strata = np.where(look.present, look.strata, levels + np.cumsum(~look.present, axis=1) - 1)
    moments = regression.moments(columns, look.treated, strata, int(strata.max()) + 1)
    of_sum, of_difference = regression.augmentation(moments, np.ones((1, k), np.bool_)).explained[:, :, 0]
    size, treated = look.present.sum(axis=1), (look.present & look.treated).sum(axis=1)
    return np.asarray(treated * (size - treated) / np.maximum(size, 1) * (of_sum - of_difference) / 4)
