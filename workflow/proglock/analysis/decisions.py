"""The decision on each hypothesis at each cut, from the recorded looks and the present data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from proglock.analysis.looks import AnalysedCuts, number_or_none, tested_analysis
from proglock.formatting import fixed
from proglock.sequential import evidence
from proglock.sequential.boundaries import efficacy_boundaries
from proglock.sequential.decisions import HypothesisVerdict, LookHistory, TakenLook, decide
from proglock.sequential.graph import Graph
from proglock.study.plan import Plan
from proglock.study.testing import Hypothesis, RecordedLook
from proglock.tolerance import compare

NAN = math.nan


@dataclass(frozen=True)
class Decision:
    """One row of decisions.csv, in its order; docs/testing.md says what each holds. What does not apply is NaN."""

    hypothesis: str
    cut: str | None
    events: int | None = None  # None where the hypothesis has no look at this cut.
    spending_time: float = NAN
    alpha: float = NAN
    z: float = NAN
    boundary: float = NAN
    repeated_p: float = NAN
    decision: str = ""
    boundary_p: float = NAN
    boundary_hr: float = NAN
    alpha_spent: float = NAN
    hr: float = NAN
    repeated_low: float = NAN
    repeated_high: float = NAN
    conditional_power: float = NAN
    adjusted_p: float = NAN
    final_p: float = NAN
    final_hr: float = NAN
    final_low: float = NAN
    final_high: float = NAN
    crossed_at: str | None = None
    note: str = ""

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Decision":
        numbers = {item.name for item in fields(cls) if item.type is float}
        return cls(**{key: value for key, value in stored.items() if value is not None or key not in numbers})


DECISION_COLUMNS = tuple(item.name for item in fields(Decision))


@dataclass(frozen=True)
class Decisions:
    """All that is known at one cut."""

    cuts: list[str | None]
    rows: list[Decision]  # For every cut so far.
    # By hypothesis, each of its looks against the α that it holds now, which may be more than it held then.
    paths: dict[str, list[Decision]]
    alerts: list[str] = field(default_factory=list)

    @property
    def now(self) -> list[Decision]:
        return [row for row in self.rows if row.cut == self.cuts[-1]]

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Decisions":
        paths = {name: list(map(Decision.from_json, rows)) for name, rows in stored["paths"].items()}
        return cls(stored["cuts"], list(map(Decision.from_json, stored["rows"])), paths, stored["alerts"])


def decide_trial(plan: Plan, cuts: list[str | None], recorded: Sequence[RecordedLook], data: AnalysedCuts) -> Decisions:
    """Spending times and correlations are as recorded. Statistics come from the data that are still there."""
    names = [hypothesis.name for hypothesis in plan.hypotheses]
    graph = Graph([h.weight for h in plan.hypotheses], [[h.passes.get(n, 0.0) for n in names] for h in plan.hypotheses])
    tests = [
        _Test(plan, h, cuts, [look for look in recorded if look.hypothesis == h.name], data) for h in plan.hypotheses
    ]
    verdicts = decide(plan.alpha, graph, [test.history for test in tests], len(cuts))
    rows = [
        test.row(k, verdict) for k, at_cut in enumerate(verdicts) for test, verdict in zip(tests, at_cut, strict=True)
    ]
    paths = {
        test.hypothesis.name: [test.against(k, verdict) for k in range(len(test.looks))]
        for test, verdict in zip(tests, verdicts[-1], strict=True)
    }
    alerts = [alert for test in tests for alert in test.alerts]
    alerts += [
        f"The data of the cut {cut} have been removed. Its looks count as the trail recorded them."
        for cut in cuts
        if cut not in data
    ]
    return Decisions(cuts, rows, paths, alerts)


class _Test:
    """One hypothesis over its looks."""

    def __init__(
        self, plan: Plan, hypothesis: Hypothesis, cuts: list[str | None], first: list[RecordedLook], data: AnalysedCuts
    ) -> None:
        self.hypothesis, self.cuts = hypothesis, cuts
        self.margin = tested_analysis(plan, hypothesis).margin or 1.0
        self.looks = [self._as_now(look, data) for look in first]
        self.alerts = [
            f"{hypothesis.name} was first tested{f' at the cut {then.cut}' if then.cut else ''} with "
            f"z = {fixed(then.z)} and {then.events:,} events. Its data or its analysis have changed since, "
            f"and give z = {fixed(now.z)}. The boundary stands."
            for then, now in zip(first, self.looks, strict=True)
            if not compare("", [now.z, now.events], [then.z, then.events]).holds
        ]
        self.z = [-_nan(look.z) for look in self.looks]
        self.se = [_nan(look.se) for look in self.looks]
        taken = [
            TakenLook(cuts.index(look.cut), z, look.spending_time, list(map(_nan, look.correlations)), look.last)
            for look, z in zip(self.looks, self.z, strict=True)
        ]
        self.history = LookHistory(hypothesis.spending, taken)

    def against(self, k: int, verdict: HypothesisVerdict) -> Decision:
        """Look k against its boundary at the verdict's α."""
        look, boundary = self.looks[k], _nan(number_or_none(verdict.boundaries[k]))
        low, high = evidence.repeated_interval(_nan(look.log_hr), self.se[k], boundary)
        with np.errstate(over="ignore"):
            hr, low, high, boundary_hr = np.exp([_nan(look.log_hr), low, high, -boundary * self.se[k]]).tolist()
        return Decision(
            self.hypothesis.name,
            look.cut,
            events=look.events,
            spending_time=look.spending_time,
            alpha=verdict.alpha,
            z=-self.z[k],
            boundary=boundary,
            boundary_p=float(ndtr(-boundary)),
            boundary_hr=self.margin * boundary_hr,
            hr=hr,
            repeated_low=low,
            repeated_high=high,
        )

    def row(self, cut: int, verdict: HypothesisVerdict) -> Decision:
        seen = len(verdict.boundaries)
        row = (
            Decision(self.hypothesis.name, self.cuts[cut])
            if verdict.look is None
            else self.against(verdict.look, verdict)
        )
        futile = verdict.decision == "continue" and row.hr >= self.hypothesis.futility.get(row.cut or "", math.inf)
        row = replace(
            row,
            alpha=verdict.alpha,
            repeated_p=verdict.repeated_p,
            decision="futile" if futile else verdict.decision,
            alpha_spent=verdict.spent,
            adjusted_p=verdict.adjusted_p if seen else NAN,
            crossed_at=None if verdict.crossed_at is None else self.cuts[verdict.crossed_at],
            note=" ".join(self._notes(cut, verdict)),
        )
        if not seen or not verdict.alpha:
            return row
        if verdict.rejected or self.looks[seen - 1].last:
            return self._after_stopping(row, verdict)
        return row if verdict.look is None else replace(row, conditional_power=self._conditional_power(verdict))

    def _as_now(self, look: RecordedLook, data: AnalysedCuts) -> RecordedLook:
        if look.cut not in data:
            return look
        row = data[look.cut][self.hypothesis.endpoint].row(self.hypothesis)
        z, log_hr, se = map(number_or_none, (row.z, row.log_hr, row.se))
        return replace(look, events=row.events, z=z, log_hr=log_hr, se=se)

    def _notes(self, cut: int, verdict: HypothesisVerdict) -> list[str]:
        notes = []
        if verdict.rejected_at is not None and verdict.crossed_at is not None:
            if verdict.rejected_at < cut:
                notes.append(f"It was rejected at the cut {self.cuts[verdict.rejected_at]}.")
            if verdict.by_look_back:
                notes.append(
                    f"Its look at {self.cuts[verdict.crossed_at]} crosses with the α that it was passed later."
                )
        elif not verdict.alpha:
            notes.append("It holds no α.")
        if verdict.look is None:
            notes += [] if verdict.rejected else ["It has no look at this cut."]
        elif math.isnan(self.z[verdict.look]):
            notes.append("The data give no test at this look, whose α is spent all the same.")
        elif self.looks[verdict.look].last and self.hypothesis.cuts[-1:] not in ((), (self.cuts[cut],)):
            reached = self.looks[verdict.look].events >= (self.hypothesis.events or math.inf)
            notes.append(
                "This look has reached the planned events, so it spends all α and is the last."
                if reached
                else "This look spent all α when it was first taken, so it stays the last."
            )
        if verdict.bonferroni:
            notes.append(
                "A look without a valid correlation with the earlier ones spends only its own increment of α "
                "(Bonferroni)."
            )
        return notes

    def _after_stopping(self, row: Decision, verdict: HypothesisVerdict) -> Decision:
        seen = range(len(verdict.boundaries))
        k = next((k for k in seen if self.z[k] >= verdict.boundaries[k]), seen[-1])
        correlation = self.history.correlation[: k + 1, : k + 1]
        earlier, benefit = verdict.boundaries[:k], math.log(self.margin) - _nan(self.looks[k].log_hr)
        final = evidence.after_stopping(
            self.z[k], earlier, correlation, self.se[: k + 1], verdict.alpha, estimate=benefit
        )
        if final is None:
            return row
        hr, low, high = final.hazard_ratios(self.margin)
        return replace(row, final_p=final.p, final_hr=hr, final_low=low, final_high=high)

    def _conditional_power(self, verdict: HypothesisVerdict) -> float:
        """At the observed effect and the α held now, with the later looks equally spaced in events."""
        seen, planned = len(verdict.boundaries), self.hypothesis.events or 0
        look = self.looks[seen - 1]
        later = len(self.hypothesis.cuts) - 1 - self.hypothesis.cuts.index(str(look.cut))
        if not (later and 0 < look.events < planned and np.isfinite(self.se[:seen]).all()) or verdict.bonferroni:
            return NAN
        events = np.linspace(look.events, planned, later + 1)[1:]
        growth = (events / look.events).tolist()
        correlation = evidence.with_later_looks(self.history.correlation[:seen, :seen], growth)
        times = [*self.history.times[:seen], *(events / planned)]
        efficacy = efficacy_boundaries(verdict.alpha, self.hypothesis.spending, times, correlation).z
        se = np.array([*self.se[:seen], *(self.se[seen - 1] / np.sqrt(growth))])
        return evidence.conditional_power(self.z[:seen], efficacy, correlation, self.z[seen - 1] * se[seen - 1] / se)


def _nan(value: float | None) -> float:
    return NAN if value is None else value
