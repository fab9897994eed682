"""define.xml: Define-XML 2.1 with Analysis Results Metadata 1.0, and its rendering through our stylesheet."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

from lxml import etree

from proglock.outputs.certificate.statements import is_prespecified
from proglock.outputs.displays import Display
from proglock.outputs.render.html import render_html
from proglock.outputs.table import Estimate, Table
from proglock.study.columns import SCORE
from proglock.submission import package_paths, sponsor
from proglock.submission.datasets import Tabulation

# The terms of AnalysisReason are extensible, and none of CDISC's says this.
NOT_PRESPECIFIED = "NOT SHOWN TO BE PRESPECIFIED"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class ResultRow:
    """One estimate of a table."""

    number: int
    title: str
    purpose: str
    reason: str
    selection: str  # The OID of its conditions on ADSL.
    variables: list[str]  # Of ADSL.
    documentation: str
    code: str


@dataclass(frozen=True)
class ResultDisplay:
    file: str
    title: str
    rows: list[ResultRow]


def define_xml(tabulation: Tabulation, displays: Iterable[Display]) -> bytes:
    findings = tabulation.findings
    selections: dict[tuple[tuple[str, tuple[str, ...]], ...], str] = {}
    listed, numbers = [], count(1)
    for display in displays:
        if display.output.submitted and isinstance(table := display.content, Table) and table.estimates:
            rows = []
            for estimate in table.estimates:
                selection = selections.setdefault(_conditions(tabulation, estimate), f"WC.ADSL.{len(selections) + 1}")
                rows.append(_row(tabulation, estimate, next(numbers), selection))
            listed.append(ResultDisplay(package_paths.table_file(display.name), table.title, rows))
    code_lists = {f.code_list: f for dataset in tabulation.datasets for f in dataset.fields if f.codes}
    text = render_html(
        "submission/define.xml.j2",
        plan=findings.plan,
        lock=findings.lock,
        tabulation=tabulation,
        displays=listed,
        selections=selections,
        code_lists=list(code_lists.values()),
        sponsor=sponsor.texts(findings.plan)["sponsor"],
    )
    return _NOT_IN_XML.sub("\ufffd", f"{text}\n").encode("ascii", "xmlcharrefreplace")


def stylesheet() -> bytes:
    return f"{render_html('submission/define.xsl.j2')}\n".encode("ascii", "xmlcharrefreplace")


def define_html(xml: bytes, xsl: bytes) -> str:
    """What a browser shows, without the links to other files."""
    page = etree.XSLT(etree.fromstring(xsl))(etree.fromstring(xml), links="false()")
    return str(page)


def _conditions(tabulation: Tabulation, estimate: Estimate) -> tuple[tuple[str, tuple[str, ...]], ...]:
    compared = (estimate.treatment, tabulation.plan.control) if estimate.treatment else tabulation.arms
    arms = ("TRT01P", tuple(tabulation.arms[arm] for arm in compared))
    if estimate.subgroup is None or estimate.level is None:
        return (arms,)
    names = tabulation.covariates[estimate.subgroup]
    return arms, (names.collected, (names.levels[estimate.level],))


def _row(tabulation: Tabulation, estimate: Estimate, number: int, selection: str) -> ResultRow:
    covariates, strata = ([_analysed(tabulation, n) for n in names] for names in (estimate.covariates, estimate.strata))
    code, arms = "", tabulation.arms
    if estimate.function and estimate.treatment:
        rows = " & ".join(f"data[{name!a}].isin({list(of)!a})" for name, of in _conditions(tabulation, estimate))
        others = "".join(f", {name}={value!a}" for name, value in estimate.arguments.items())
        code = (
            f"subjects = data[{rows}]\n"
            f"proglock.{estimate.function}(subjects, time='AVAL', event='EVENT', arm='TRT01P',\n    "
            f"control={arms[tabulation.plan.control]!a}, treatment={arms[estimate.treatment]!a},\n"
            f"    covariates={covariates}, strata={strata}{others})"
        )
    return ResultRow(
        number,
        estimate.title,
        f"{estimate.purpose.upper()} OUTCOME MEASURE",
        "SPECIFIED IN SAP" if is_prespecified(tabulation.findings, estimate) else NOT_PRESPECIFIED,
        selection,
        list(dict.fromkeys(["TRT01P", *covariates, *strata])),
        estimate.method,
        code,
    )


def _analysed(tabulation: Tabulation, name: str) -> str:
    return "SCORE" if name == SCORE else tabulation.covariates[name].imputed or tabulation.covariates[name].collected
