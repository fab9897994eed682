"""Everything beside the hazard ratios, for every planned analysis and treated arm."""

import pandas as pd

from proglock.analysis import curves, diagnostics
from proglock.analysis.measures import Measures
from proglock.analysis.results import Results
from proglock.analysis.samples import sample_of
from proglock.analysis.tipping_points import tipping_steps
from proglock.study.columns import ARM
from proglock.study.plan import Plan


def measure_trial(plan: Plan, trial: pd.DataFrame, results: Results) -> Measures:
    """Of all subjects; subgroups enter through their tests of interaction only."""
    found = Measures(list(curves.outcome_counts(plan, trial)), list(curves.arm_estimates(plan, trial)), [], [], [], [])
    for analysis in plan.analyses:
        for treatment in results.treatments:
            populations = results.pairs(analysis.name, treatment)
            overall = populations[0].adjusted
            if not (overall.n_treatment and overall.n_control):
                continue
            subjects = trial[trial[ARM].isin([treatment, plan.control])]
            data = sample_of(plan, analysis, subjects, treatment)
            found.differences.extend(curves.arm_differences(plan, analysis, subjects, treatment))
            found.cox.extend(diagnostics.cox_terms(plan, analysis, data, treatment))
            found.diagnostics.append(diagnostics.proportional_hazards(plan, analysis, data, treatment))
            found.diagnostics.extend(diagnostics.interactions(plan, populations))
            found.tipping.extend(tipping_steps(plan, analysis, subjects, data, overall))
    return found
