"""A Cox model with ridge penalties that are estimated from the data."""

import numpy as np

from proglock.arrays import Flags, Floats, Integers
from proglock.inference.survival import kaplan_meier
from proglock.score.splines import Spline

ITERATIONS = 25
MAX_HALVINGS = 20
LINK_KNOTS = 41
# The prior variance of a log hazard ratio per SD that the estimates start from and are drawn towards.
START_VARIANCE = 0.2**2
START_WEIGHT = 0.1


class CoxRiskSets:
    """Breslow's partial likelihood as a function of the linear predictor η."""

    def __init__(self, time: Floats, event: Flags) -> None:
        self.event = event
        self.order = np.argsort(-time, kind="stable")
        self.times, self.deaths = np.unique(time[event], return_counts=True)
        self.last_at_risk = np.searchsorted(-time[self.order], -self.times, side="right") - 1
        self.passed = np.searchsorted(self.times, time, side="right")

    def sums(self, values: Floats) -> Floats:
        """Σ over the subjects at risk, at each event time."""
        return np.cumsum(values[self.order], axis=0)[self.last_at_risk]

    def log_likelihood(self, eta: Floats) -> float:
        """Σ_i Δ_i η_i − Σ_t d(t) log Σ_{at risk} exp(η)."""
        return float(eta[self.event].sum() - self.deaths @ np.log(self.sums(_risk(eta))))

    def derivatives(self, design: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The score Xᵀ(Δ − μ) and the information Xᵀ diag(μ) X − Σ_t d(t) x̄(t) x̄(t)ᵀ, with μ = exp(η) H(T)."""
        risk = _risk(eta)
        at_risk = self.sums(risk)
        expected = risk * np.append(0.0, np.cumsum(self.deaths / at_risk))[self.passed]
        means = self.sums(design * risk[:, None]) * (np.sqrt(self.deaths) / at_risk)[:, None]
        weighted = design * np.sqrt(expected)[:, None]
        return design.T @ (self.event - expected), weighted.T @ weighted - means.T @ means


def fit_cox(design: Floats, risk_sets: CoxRiskSets, group: Integers, family: Integers, pooling: float) -> Floats:
    """Maximise ℓ(β) − ½ Σ β²/τ², updating τ² after each Newton step by MacKay's rule.

    With e = 1 − Var(β)/τ² a coefficient's effective degrees of freedom, a family of columns has τ_f² = Σβ²/Σe, and
    each group within it has τ² = (Σβ² + ν τ_f²)/(Σe + ν). A large ν, `pooling`, gives a family one common penalty.
    """
    beta, variance = np.zeros(len(group)), np.full(len(group), START_VARIANCE)
    for _ in range(ITERATIONS):
        score, information = risk_sets.derivatives(design, design @ beta)
        covariance = np.linalg.inv(information + np.diag(1 / variance))
        beta = _ascend(design, risk_sets, variance, beta, covariance @ (score - beta / variance))
        freedom = np.maximum(1 - np.diag(covariance) / variance, 0)
        common = _pooled_variance(beta, freedom, family, START_VARIANCE, START_WEIGHT)
        variance = _pooled_variance(beta, freedom, group, common, pooling)
    return beta


def expected_residual(eta: Floats, time: Floats, risk_sets: CoxRiskSets) -> Spline:
    """E[M | η] = Σ_t G(t−) S(t− | η) (h(t | η) − d(t)/Y(t)), which puts the Cox model on the residuals' scale.

    G is the Kaplan-Meier curve of censoring, h = 1 − exp(−exp(η) dH) with Breslow's H, and S = Π (1 − h).
    """
    knots = np.linspace(eta.min() - 1, eta.max() + 1, LINK_KNOTS)
    hazard = np.outer(_risk(knots), risk_sets.deaths / risk_sets.sums(_risk(eta)))
    followed = kaplan_meier(time, ~risk_sets.event).at(np.nextafter(risk_sets.times, -np.inf))
    at_risk = followed * np.exp(hazard - np.cumsum(hazard, axis=1))
    pooled = risk_sets.deaths / risk_sets.sums(np.ones(len(eta)))
    return Spline(knots, (at_risk * (-np.expm1(-hazard) - pooled)).sum(axis=1))


def _ascend(design: Floats, risk_sets: CoxRiskSets, variance: Floats, beta: Floats, step: Floats) -> Floats:
    def objective(candidate: Floats) -> float:
        return risk_sets.log_likelihood(design @ candidate) - float((candidate**2 / variance).sum()) / 2

    reached = objective(beta)
    for _ in range(MAX_HALVINGS):
        if objective(beta + step) >= reached:
            return beta + step
        step = step / 2
    return beta


def _pooled_variance(beta: Floats, freedom: Floats, label: Integers, prior: Floats | float, weight: float) -> Floats:
    squares, total = np.bincount(label, beta**2)[label], np.bincount(label, freedom)[label]
    variance: Floats = (squares + weight * prior) / (total + weight)
    return variance


def _risk(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, -30, 30))
