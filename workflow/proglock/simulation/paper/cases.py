"""The seven cases of Zhou, Liu, Mo and Xia (arXiv 2605.27711), section 4.1.

An outcome model turns subjects and θ·j, their conditional treatment effect, into failure times.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from proglock.arrays import Flags, Floats

COVARIATES = ("x1", "x2", "x3")
CENSORING_RATE = 0.02
BASELINE_HAZARD = 0.08 * math.exp(0.8)
BETA1, BETA2 = math.log(1.8), math.log(3)
CHANGE_POINT = 5.0


@dataclass(frozen=True, eq=False)
class Subjects:
    """Everything random about the subjects of a batch of trials, by [trial, subject]."""

    x1: Floats
    x2: Floats
    x3: Floats
    exponential: Floats  # the noise of the hazard models
    normal: Floats  # the noise of the log-normal models
    censoring: Floats
    treated: Flags

    def covariates(self, names: Sequence[str] = COVARIATES) -> Floats:
        """[trial, subject, covariate]."""
        return np.stack([getattr(self, name) for name in names], axis=-1)


OutcomeModel = Callable[[Subjects, Floats], Floats]


def draw_subjects(generators: Sequence[np.random.Generator], n: int) -> Subjects:
    """One trial of n subjects from each generator, under simple 1:1 randomization."""
    coins = np.stack([generator.random((2, n)) for generator in generators], axis=1) < 0.5
    x2, x3, normal = np.stack([generator.standard_normal((3, n)) for generator in generators], axis=1)
    exponential, censoring = np.stack([generator.standard_exponential((2, n)) for generator in generators], axis=1)
    return Subjects(coins[0].astype(np.float64), x2, x3, exponential, normal, censoring / CENSORING_RATE, coins[1])


def follow_up(model: OutcomeModel, subjects: Subjects, theta: float = 0.0) -> tuple[Floats, Flags]:
    """(min(T, C), 1{T ≤ C})."""
    failure = model(subjects, np.where(subjects.treated, theta, 0.0))
    return np.minimum(failure, subjects.censoring), failure <= subjects.censoring


def _hazard(s: Subjects, effect: Floats, c1: float = 1.0, c2: float = 1.0) -> Floats:
    return BASELINE_HAZARD * np.exp(effect + c1 * BETA1 * s.x1 * np.abs(s.x2) - c2 * BETA2 * (s.x2 - 0.5) ** 2)


def cox(s: Subjects, effect: Floats) -> Floats:
    """λ = 0.08·exp(0.8 + θj + β₁X₁|X₂| − β₂(X₂ − 0.5)²)."""
    return s.exponential / _hazard(s, effect)


def other_cox(s: Subjects, effect: Floats) -> Floats:
    """λ = 0.05·exp(0.8 + θj + 0.2·X₂)."""
    return s.exponential / (0.05 * np.exp(0.8 + effect + 0.2 * s.x2))


def constant_hazard(s: Subjects, effect: Floats) -> Floats:
    """λ = 0.08·exp(0.8 + θj)."""
    return s.exponential / (BASELINE_HAZARD * np.exp(effect))


def other_log_normal(s: Subjects, effect: Floats) -> Floats:
    """log T = 1 − θj + β₁X₁X₂ + β₂(X₂ − X₁)² + 0.7·ε."""
    return np.exp(1 - effect + BETA1 * s.x1 * s.x2 + BETA2 * (s.x2 - s.x1) ** 2 + 0.7 * s.normal)


def log_normal(s: Subjects, effect: Floats, spread: float = 0.5) -> Floats:
    """log T = 1 − θj − β₁X₁|X₂| + β₂(X₂ − X₁)² + δ·ε, with δ = 0.5."""
    return np.exp(1 - effect - BETA1 * s.x1 * np.abs(s.x2) + BETA2 * (s.x2 - s.x1) ** 2 + spread * s.normal)


def wide_log_normal(s: Subjects, effect: Floats) -> Floats:
    """`log_normal` with δ = 0.7."""
    return log_normal(s, effect, 0.7)


def piecewise(s: Subjects, effect: Floats) -> Floats:
    """`cox` with θ, β₁ and β₂ multiplied by 0.8, 0.8 and 1.2 before time 5, and by 1.2, 1.2 and 0.8 from then on."""
    early, late = _hazard(s, 0.8 * effect, 0.8, 1.2), _hazard(s, 1.2 * effect, 1.2, 0.8)
    left_over = s.exponential - CHANGE_POINT * early
    return np.where(left_over < 0, s.exponential / early, CHANGE_POINT + left_over / late)


@dataclass(frozen=True)
class Case:
    title: str
    trial: OutcomeModel
    external: OutcomeModel
    predictors: tuple[str, ...] = COVARIATES


CASES = {
    "I": Case("Ideal external data", cox, cox),
    "II": Case("Different baseline hazard and model", cox, other_cox),
    "III": Case("Key covariate missing from the external data", cox, cox, ("x1", "x3")),
    "IV": Case("Uninformative external data", cox, constant_hazard),
    "V": Case("Log-normal external data", cox, other_log_normal),
    "VI": Case("Log-normal trial", log_normal, wide_log_normal),
    "VII": Case("Piecewise hazards in the trial", piecewise, cox),
}
