"""The hazard-ratio tables, laid out like the real-data table of Zhou, Liu, Mo and Xia, with intervals added."""

from dataclasses import replace

from proglock.analysis.results import Pair, Result
from proglock.formatting import fixed, is_number, p_value, percent
from proglock.outputs import dictionary, wording
from proglock.outputs.findings import Findings
from proglock.outputs.table import Estimate, Purpose, Row, Table
from proglock.study.analyses import Analysis


def hazard_ratio_tables(findings: Findings) -> list[Table]:
    """One for each analysis and treated arm."""
    return [
        replace(hazard_ratio_table(findings, analysis, findings.results.pairs(analysis.name, arm)), part=f"{i}-{j}")
        for i, analysis in enumerate(findings.plan.analyses, start=1)
        for j, arm in enumerate(findings.results.treatments, start=1)
    ]


def hazard_ratio_table(findings: Findings, analysis: Analysis, populations: list[Pair]) -> Table:
    plan, overall = findings.plan, populations[0][0]
    footnotes: dict[str, int] = {}
    rows = []
    for unadjusted, adjusted in populations:
        name = f"{findings.label(unadjusted.subgroup)}: {unadjusted.level}" if unadjusted.subgroup else "Overall"
        rows.append(Row((name,), "heading"))
        for result in (unadjusted, adjusted):
            marks = "".join(f" [{footnotes.setdefault(note, len(footnotes) + 1)}]" for note in result.notes)
            rows.append(Row((result.method.capitalize() + marks, *_cells(result)), "detail"))
        rows += [Row((remark,), "remark") for remark in _remarks(unadjusted, adjusted)]
    return Table(
        title=f"Hazard ratio of {overall.treatment} against {overall.control}: analysis “{analysis.name}”",
        context=(
            f"{findings.context} {overall.treatment}: N\u00a0=\u00a0{overall.n_treatment:,}. "
            f"{overall.control} (reference): N\u00a0=\u00a0{overall.n_control:,}."
        ),
        header=(
            "Population\nand method",
            "n",
            "Events",
            "Log HR",
            "SE",
            f"HR ({wording.level(plan)} CI)",
            "p,\none-sided",
            "p,\ntwo-sided",
        ),
        align="lrrrrrrr",
        rows=rows,
        notes=[
            f"{wording.analysis_in_words(plan, analysis)} The unadjusted rows have the same strata and follow-up.",
            f"Unconditional hazard ratio (HR); below 1 favours {overall.treatment}. Breslow ties. Wald intervals with "
            "the exact normal quantile. p-values are from the unadjusted or adjusted log-rank statistic; the "
            "one-sided alternative is HR < 1. None is adjusted for multiplicity. Variance reduction = 1 − variance "
            "ratio = 1 − (adjusted SE / unadjusted SE)². ρ̂: correlation of the score with the trial's martingale "
            "residuals. NE: not estimable.",
            *(f"[{number}] {note}" for note, number in footnotes.items()),
            *_without_subgroup(findings, populations),
            f"{findings.source('analyse')} Full precision: results/tables/hr.csv.",
        ],
        estimates=tuple(_estimate(findings, analysis, result) for pair in populations for result in pair),
    )


def _estimate(findings: Findings, analysis: Analysis, result: Result) -> Estimate:
    plan = findings.plan
    purpose: Purpose = "exploratory" if result.subgroup else "primary" if analysis == plan.primary else "secondary"
    analysis = analysis if result.method == "adjusted" else replace(analysis, adjust=())
    row = findings.results.row_number(result.key)
    method, selection = dictionary.method(plan, analysis), dictionary.selection(result)
    return Estimate(
        f"{wording.population(plan, result)}, {result.method} (row {row} of hr.csv)",
        f"{method} {selection} n = {result.n:,}. {result.note}".strip(),
        purpose,
        result.treatment,
        result.subgroup,
        result.level,
        analysis.name,
        analysis.adjust,
        analysis.strata,
        "hazard_ratio",
        {"horizon": analysis.horizon, "variance": analysis.variance},
    )


def _cells(result: Result) -> tuple[str, ...]:
    return (
        f"{result.n:,}",
        f"{result.events:,}",
        fixed(result.log_hr),
        fixed(result.se),
        wording.estimate(result),
        p_value(result.p_one_sided),
        p_value(result.p_two_sided),
    )


def _remarks(unadjusted: Result, adjusted: Result) -> list[str]:
    remarks = []
    if is_number(reduction := adjusted.variance_reduction):
        law = f"; 1 − ρ̂² = {fixed(1 - adjusted.rho**2)}, ρ̂ = {fixed(adjusted.rho)}" if is_number(adjusted.rho) else ""
        remarks.append(f"Variance reduction {percent(reduction)}; variance ratio {fixed(1 - reduction)}{law}")
    redrawn = [
        f"{r.method} {p_value(r.p_rerandomization_one_sided)} ({p_value(r.p_rerandomization_two_sided)})"
        for r in (unadjusted, adjusted)
        if is_number(r.p_rerandomization_two_sided)
    ]
    return [*remarks, f"Re-randomization p, one-sided (two-sided): {'; '.join(redrawn)}"] if redrawn else remarks


def _without_subgroup(findings: Findings, populations: list[Pair]) -> list[str]:
    notes = []
    for name in findings.plan.subgroups:
        if missing := populations[0][0].n - sum(result.n for result, _ in populations if result.subgroup == name):
            notes.append(f"{findings.label(name)} is missing for {missing:,}, who count in Overall and in no level.")
    return notes
