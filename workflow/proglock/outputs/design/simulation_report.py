"""The report on the simulated operating characteristics of a study's planned trial."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from proglock.audit.lock import plan_sha256
from proglock.formatting import fixed, percent, plain, series
from proglock.outputs import wording
from proglock.outputs.render.html import render_html
from proglock.outputs.table import Row, Table
from proglock.simulation.own.planned import LARGE_TRIAL
from proglock.study.plan import Plan

SCENARIOS = {
    "as_planned": "As planned",
    "weakened_score": "Weakened score",
    "useless_score": "Useless score",
    "shifted_population": "Shifted population",
    "delayed_effect": "Delayed effect",
}
SCHEMES = {"simple": "Simple", "permuted_blocks": "Permuted blocks", "minimization": "Minimization"}
FEW_REPLICATES = 2_000
# Many cells are looked at, so a rate is remarked on only this many Monte Carlo standard errors from its target.
_ERRORS_TO_REMARK = 3
_KEYS = ["analysis", "scenario", "randomization", "effect", "method"]

# The summary's row for an effect and a method, in one analysis, scenario and scheme.
Cell = Callable[[str, str], Mapping[str, Any]]


class Characteristics:
    """summary.csv, by its labels."""

    def __init__(self, plan: Plan, summary: pd.DataFrame) -> None:
        self.plan, self.summary = plan, summary
        self.rows: dict[Any, Any] = summary.set_index(_KEYS).to_dict("index")
        self.replicates = int(summary["replicates"].iloc[0])
        self.schemes: list[str] = list(dict.fromkeys(summary["randomization"]))
        self.planned = self.cell(plan.primary.name, "as_planned", plan.randomization.scheme)

    def cell(self, analysis: str, scenario: str, scheme: str) -> Cell:
        return lambda effect, method: self.rows[analysis, scenario, scheme, effect, method]

    def by_scenario(self, analysis: str, cells: Callable[[Cell], list[str]]) -> list[Row]:
        rows = []
        for scenario, title in SCENARIOS.items():
            rows.append(Row((title,), "heading"))
            rows += [Row((SCHEMES[s], *cells(self.cell(analysis, scenario, s))), "detail") for s in self.schemes]
        return rows

    def margin(self, rate: float) -> float:
        return _ERRORS_TO_REMARK * math.sqrt(rate * (1 - rate) / self.replicates)

    def cautions(self, described: Mapping[str, Any], design: Mapping[str, Any]) -> list[str]:
        alpha, summary, found = self.plan.alpha, self.summary, []
        inflated = summary[(summary["effect"] == "null") & (summary["rejection_rate"] > alpha + self.margin(alpha))]
        for (analysis, method), rows in inflated.groupby(["analysis", "method"], sort=False):
            worst = rows.sort_values("rejection_rate", kind="stable").iloc[-1]
            remedy = " Consider `variance: corrected`, or fewer covariates." if method == "adjusted" else ""
            found.append(
                f"Analysis {analysis}, {method}: the Type I error reaches {percent(worst['rejection_rate'], 2)} "
                f"({SCENARIOS[worst['scenario']].lower()}, {SCHEMES[worst['randomization']].lower()}), more than "
                f"Monte Carlo error explains at a level of {plain(100 * alpha)}%.{remedy}"
            )
        efficacy, goal = self.planned("efficacy", "adjusted"), design["assumptions"]["power"]
        if efficacy["rejection_rate"] < goal - self.margin(goal):
            found.append(
                f"The power as planned is {percent(efficacy['rejection_rate'])}, below the design's {percent(goal)}; "
                f"{percent(efficacy['short_of_events'], 0)} of these trials never have the planned events."
            )
        if missing := summary["not_estimable"].max():
            found.append(
                f"In up to {missing:,} of {self.replicates:,} trials a look gave no test or no estimate. A missing "
                "test counts as no rejection; a missing estimate is left out of bias and coverage."
            )
        if invented := described["invented_covariates"]:
            found.append(
                f"The external data lack {series(invented)}. The simulation draws values that have no bearing on the "
                "outcome, with all levels equally likely."
            )
        if self.replicates < FEW_REPLICATES:
            found.append(f"{self.replicates:,} replicates are too few to judge a Type I error. Use 10,000 or more.")
        return found


def rates(cell: Cell) -> list[str]:
    """Type I error, then power; each unadjusted and adjusted."""
    return [
        percent(cell(effect, method)["rejection_rate"], decimals)
        for effect, decimals in (("null", 2), ("efficacy", 1))
        for method in ("unadjusted", "adjusted")
    ]


RATES_HEADER = ("Type I error,\nunadjusted", "Type I error,\nadjusted", "Power,\nunadjusted", "Power,\nadjusted")


def simulation_report_html(
    plan: Plan, described: Mapping[str, Any], design: Mapping[str, Any], summary: pd.DataFrame, looks: pd.DataFrame
) -> str:
    """`described` is setup.json."""
    from proglock.outputs.design.simulation_figures import rates_figure

    found, trial = Characteristics(plan, summary), described["trial"]
    primary = summary[summary["analysis"] == plan.primary.name]
    adjusted_null = primary[(primary["effect"] == "null") & (primary["method"] == "adjusted")]
    labels = primary.assign(scenario=primary["scenario"].map(SCENARIOS), scheme=primary["randomization"].map(SCHEMES))
    sequential = len(trial["events"]) > 1
    return render_html(
        "simulation-report.html.j2",
        plan=plan,
        plan_sha256=plan_sha256(plan.locked),
        trial=trial,
        large_trial=LARGE_TRIAL,
        design=design,
        replicates=found.replicates,
        planned=found.planned,
        scheme=SCHEMES[plan.randomization.scheme].lower(),
        useless=found.cell(plan.primary.name, "useless_score", plan.randomization.scheme),
        type_one_errors=adjusted_null["rejection_rate"].tolist(),
        cautions=found.cautions(described, design),
        factors=series(described["balanced_factors"]),
        level=wording.level(plan),
        figure=Markup(rates_figure(labels, plan.alpha, design["assumptions"]["power"])),
        analyses=[
            (analysis.name, wording.analysis_in_words(plan, analysis), _tables(found, analysis.name))
            for analysis in plan.analyses
        ],
        look_tables=[_looks_table(plan, looks), _stopping_table(found)] if sequential else [],
    )


def _tables(found: Characteristics, analysis: str) -> list[Table]:
    def testing(cell: Cell) -> list[str]:
        efficacy = cell("efficacy", "adjusted")
        return [*rates(cell), percent(efficacy["variance_reduction"]), percent(efficacy["short_of_events"], 0)]

    def estimation(cell: Cell) -> list[str]:
        plain_fit, fit = cell("efficacy", "unadjusted"), cell("efficacy", "adjusted")
        coverages = (percent(row["coverage"]) for row in (plain_fit, fit, cell("null", "adjusted")))
        numbers = (math.exp(fit["true_log_hr"]), plain_fit["bias"], fit["bias"], fit["mean_se"], fit["monte_carlo_sd"])
        return [*map(fixed, numbers), *coverages]

    rows = found.summary[found.summary["analysis"] == analysis]

    def error(column: str, effect: str) -> float:
        return float(rows.loc[rows["effect"] == effect, f"{column}_mc_error"].max())

    context = f"Analysis {analysis}; {found.replicates:,} trials for each number."
    estimates = ("True HR", "Bias,\nunadj.", "Bias,\nadjusted", "Mean SE", "Monte\nCarlo SD")
    return [
        Table(
            "Type I error and power",
            ("Randomization", *RATES_HEADER, "Variance\nreduction", "Short of\nevents"),
            found.by_scenario(analysis, testing),
            "lrrrrrr",
            context,
            [
                "Rates are one-sided and count a rejection at any look. The last two columns are under the treatment "
                "effect; short of events is the share of trials that never have the planned events. Monte Carlo "
                f"standard errors are at most {percent(error('rejection_rate', 'null'), 2)} for a Type I error and "
                f"{percent(error('rejection_rate', 'efficacy'), 2)} for a power."
            ],
        ),
        Table(
            f"Bias, and coverage of the {wording.level(found.plan)} interval",
            ("Randomization", *estimates, "Coverage,\nunadj.", "Coverage,\nadjusted", "Coverage,\nno effect"),
            found.by_scenario(analysis, estimation),
            "lrrrrrrrr",
            context,
            [
                "At the final look of every trial, and under the treatment effect but for the last column. Bias, SE "
                "and SD are of the log HR; SE, SD and the last column are adjusted. Monte Carlo standard errors "
                f"are at most {fixed(error('bias', 'efficacy'), 4)} for a bias and "
                f"{percent(max(error('coverage', effect) for effect in ('null', 'efficacy')), 2)} for a coverage."
            ],
        ),
    ]


def _looks_table(plan: Plan, looks: pd.DataFrame) -> Table:
    cells: dict[Any, Any] = looks.set_index([*_KEYS, "look"]).to_dict("index")

    def row(look: int) -> Row:
        def cell(effect: str, method: str) -> Any:
            return cells[plan.primary.name, "as_planned", plan.randomization.scheme, effect, method, look]

        planned = cell("null", "adjusted")
        return Row((str(look), f"{planned['events']:,}", fixed(planned["boundary"]), *rates(cell)))

    return Table(
        "Trials that have rejected by each look",
        ("Look", "Events", "Boundary (z)", *RATES_HEADER),
        [row(look) for look in range(1, int(looks["look"].max()) + 1)],
        "lrrrrrr",
        f"Analysis {plan.primary.name}, as planned; randomization: {SCHEMES[plan.randomization.scheme].lower()}.",
    )


def _stopping_table(found: Characteristics) -> Table:
    def cells(cell: Cell) -> list[str]:
        plain_fit, fit = cell("efficacy", "unadjusted"), cell("efficacy", "adjusted")
        events = (fixed(row["events_at_stop"], 0) for row in (plain_fit, fit))
        return [*events, fixed(fit["bias_at_stop"]), percent(fit["coverage_at_stop"])]

    return Table(
        "If the trial stops at its first rejection",
        (
            "Randomization",
            "Events,\nunadjusted",
            "Events,\nadjusted",
            "Bias,\nadjusted",
            "Coverage,\nadjusted",
        ),
        found.by_scenario(found.plan.primary.name, cells),
        "lrrrr",
        f"Analysis {found.plan.primary.name}, under the treatment effect; mean events at the stop.",
        [
            "The estimate and interval are the ordinary ones, with no correction for stopping. Trials stop early "
            "when the effect looks large, so the estimate overstates it, with or without adjustment."
        ],
    )
