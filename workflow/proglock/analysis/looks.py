"""Taking a look: what each hypothesis spends at a cut, and how its statistic correlates with the earlier ones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from proglock.analysis.results import Result, ResultKey, Results
from proglock.analysis.samples import sample_of
from proglock.sequential.covariance import look_correlation
from proglock.sequential.spending import spending_time
from proglock.study.analyses import Analysis
from proglock.study.columns import ARM, ID
from proglock.study.layout import Layout
from proglock.study.plan import Plan
from proglock.study.testing import Hypothesis, RecordedLook


@dataclass(frozen=True, eq=False)
class AnalysedEndpoint:
    """One endpoint at one cut. Both frames have the same subjects in the same order."""

    subjects: pd.DataFrame  # Outcomes, completed covariates and the score.
    observed: pd.DataFrame  # Covariates as collected, which decide the subgroups.
    results: Results

    def row(self, hypothesis: Hypothesis) -> Result:
        treatment = hypothesis.treatment or self.results.treatments[0]
        return self.results[
            ResultKey(hypothesis.analysis, treatment, "adjusted", hypothesis.subgroup, hypothesis.level)
        ]


# By the cut's name in the testing plan, then by endpoint. A cut whose data were removed is absent.
AnalysedCuts = Mapping[str | None, Mapping[str | None, AnalysedEndpoint]]


def tested_analysis(plan: Plan, hypothesis: Hypothesis) -> Analysis:
    return next(a for a in plan.at(Layout(hypothesis.endpoint)).analyses if a.name == hypothesis.analysis)


def take_looks(plan: Plan, cut: str | None, earlier: Sequence[RecordedLook], data: AnalysedCuts) -> list[RecordedLook]:
    """Of each hypothesis that is planned for this cut and has α left to spend."""
    looks = []
    for hypothesis in plan.hypotheses:
        own = [look for look in earlier if look.hypothesis == hypothesis.name]
        planned = hypothesis.cuts or (None,)
        if cut not in planned or (own and own[-1].last):
            continue
        row = data[cut][hypothesis.endpoint].row(hypothesis)
        time = spending_time(row.events, hypothesis.events or 1, last=cut == planned[-1])
        correlations = [_correlation(plan, hypothesis, data, look.cut, cut) for look in own]
        z, log_hr, se = map(number_or_none, (row.z, row.log_hr, row.se))
        looks.append(RecordedLook(hypothesis.name, cut, row.events, time, correlations, z, log_hr, se, last=time >= 1))
    return looks


def number_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _correlation(plan: Plan, hypothesis: Hypothesis, data: AnalysedCuts, *cuts: str | None) -> float | None:
    if not all(cut in data and math.isfinite(data[cut][hypothesis.endpoint].row(hypothesis).z) for cut in cuts):
        return None
    analysis, comparisons, identifiers = tested_analysis(plan, hypothesis), [], []
    for analysed in (data[cut][hypothesis.endpoint] for cut in cuts):
        row = analysed.row(hypothesis)
        members = analysed.subjects[ARM].isin([row.treatment, row.control])
        if row.subgroup:
            members &= analysed.observed[row.subgroup] == row.level
        subjects = analysed.subjects[members]
        identifiers.append(subjects[ID].tolist())
        comparisons.append(sample_of(plan, analysis, subjects, row.treatment))
    return number_or_none(look_correlation(comparisons, identifiers, margin=analysis.margin, ties=analysis.ties)[1, 0])
