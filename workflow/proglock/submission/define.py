"""define.xml: Define-XML 2.1 with Analysis Results Metadata 1.0, and its rendering through our stylesheet."""

import re
from dataclasses import dataclass

from lxml import etree

from proglock.documents import dictionary, freeze_tables, wording
from proglock.documents.dictionary import ResultDefinition
from proglock.documents.rendering import render_html
from proglock.study.plan import SCORE
from proglock.submission import layout, sponsor
from proglock.submission.datasets import Tabulation
from proglock.trial.results import Result

# The terms of AnalysisReason are extensible, and none of CDISC's says this.
NOT_PRESPECIFIED = "NOT SHOWN TO BE PRESPECIFIED"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class ResultRow:
    """One row of hr.csv."""

    number: int
    title: str
    purpose: str
    selection: str  # The OID of its conditions on ADSL.
    variables: list[str]  # Of ADSL.
    documentation: str
    code: str


@dataclass(frozen=True)
class Display:
    file: str
    title: str
    rows: list[ResultRow]


def define_xml(tabulation: Tabulation) -> bytes:
    findings = tabulation.findings
    selections: dict[tuple[tuple[str, tuple[str, ...]], ...], str] = {}
    numbers = {id(result): number for number, result in enumerate(findings.results, start=1)}
    analyses, treatments = list(findings.plan.analyses), list(findings.comparisons(findings.plan.primary))
    displays: dict[str, Display] = {}
    for definition in dictionary.result_definitions(findings):
        first = definition.unadjusted
        file = layout.hazard_ratio_file(analyses.index(definition.analysis) + 1, treatments.index(first.treatment) + 1)
        title = f"Hazard ratio of {first.treatment} against {first.control}: analysis “{first.analysis}”"
        selection = selections.setdefault(_conditions(tabulation, first), f"WC.ADSL.{len(selections) + 1}")
        displays.setdefault(file, Display(file, title, [])).rows.extend(
            _row(tabulation, definition, result, numbers[id(result)], selection)
            for result in (first, definition.adjusted)
        )
    code_lists = {f.code_list: f for dataset in tabulation.datasets for f in dataset.fields if f.codes}
    text = render_html(
        "submission/define.xml.j2",
        plan=findings.plan,
        lock=findings.lock,
        tabulation=tabulation,
        displays=list(displays.values()),
        selections=selections,
        code_lists=list(code_lists.values()),
        reason=NOT_PRESPECIFIED if freeze_tables.timing_notices(findings.lock) else "SPECIFIED IN SAP",
        sponsor=sponsor.texts(findings.plan)["sponsor"],
    )
    return _NOT_IN_XML.sub("\ufffd", f"{text}\n").encode("ascii", "xmlcharrefreplace")


def stylesheet() -> bytes:
    return f"{render_html('submission/define.xsl.j2')}\n".encode("ascii", "xmlcharrefreplace")


def define_html(xml: bytes, xsl: bytes) -> str:
    """What a browser shows, without the links to other files."""
    page = etree.XSLT(etree.fromstring(xsl))(etree.fromstring(xml), links="false()")
    return str(page)


def _conditions(tabulation: Tabulation, result: Result) -> tuple[tuple[str, tuple[str, ...]], ...]:
    arms = ("TRT01P", (tabulation.arms[result.treatment], tabulation.arms[result.control]))
    if result.subgroup is None or result.level is None:
        return (arms,)
    names = tabulation.covariates[result.subgroup]
    return arms, (names.collected, (names.levels[result.level],))


def _row(
    tabulation: Tabulation, definition: ResultDefinition, result: Result, number: int, selection: str
) -> ResultRow:
    plan, analysis, adjusted = tabulation.plan, definition.analysis, result is definition.adjusted
    covariates = [_analysed(tabulation, name) for name in analysis.adjust] if adjusted else []
    strata = [_analysed(tabulation, name) for name in analysis.strata]
    outcome = "EXPLORATORY" if result.subgroup else "PRIMARY" if analysis is plan.primary else "SECONDARY"
    rows = " & ".join(f"data[{name!a}].isin({list(values)!a})" for name, values in _conditions(tabulation, result))
    code = (
        f"subjects = data[{rows}]\n"
        f"proglock.hazard_ratio(subjects, time='AVAL', event='EVENT', arm='TRT01P',\n    "
        f"control={tabulation.arms[result.control]!a}, treatment={tabulation.arms[result.treatment]!a},\n"
        f"    covariates={covariates}, strata={strata}, horizon={analysis.horizon}, variance={analysis.variance!a})"
    )
    method = definition.method if adjusted else definition.unadjusted_method
    return ResultRow(
        number,
        f"{wording.population(plan, result)}, {result.method} (row {number} of hr.csv)",
        f"{outcome} OUTCOME MEASURE",
        selection,
        list(dict.fromkeys(["TRT01P", *covariates, *strata])),
        f"{method} {definition.selection} n = {result.n:,}. {result.note}".strip(),
        code,
    )


def _analysed(tabulation: Tabulation, name: str) -> str:
    return "SCORE" if name == SCORE else tabulation.covariates[name].imputed or tabulation.covariates[name].collected
