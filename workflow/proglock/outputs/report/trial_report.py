"""The trial report."""

from collections.abc import Sequence

from proglock.outputs import source_wording, wording
from proglock.outputs.catalogue import SECTIONS
from proglock.outputs.certificate import statements
from proglock.outputs.certificate.model_card import model_card
from proglock.outputs.displays import Display
from proglock.outputs.findings import Findings
from proglock.outputs.plan_wording import whole_plan_in_words
from proglock.outputs.render.html import render_html
from proglock.outputs.report import decision_tables
from proglock.outputs.report.answer import answer_html
from proglock.outputs.report.decision_figures import path_figure
from proglock.outputs.report.notices import first_page_notices


def report_html(endpoints: Sequence[Findings], displays: Sequence[Display]) -> str:
    findings = endpoints[0]
    hypotheses = findings.plan.hypotheses
    has_interims = any(len(hypothesis.cuts) > 1 for hypothesis in hypotheses)
    return render_html(
        "report.html.j2",
        plan=findings.plan,
        lock=findings.lock,
        findings=findings,
        endpoints=endpoints,
        sections={key: title for key, title in SECTIONS.items() if hypotheses or key != "decisions"},
        banner=findings.banner,
        headline=hypotheses and decision_tables.headline(findings),
        decisions=decision_tables.decision_table(findings),
        has_interims=has_interims,
        path=has_interims and path_figure(findings),
        plan_in_words=whole_plan_in_words(findings.plan),
        displays=displays,
        answer_html=answer_html,
        notices=first_page_notices(endpoints),
        assurance=statements.record_assurance(findings),
        warnings=list(dict.fromkeys(warning for each in endpoints for warning in each.warnings)),
        readings=list(dict.fromkeys(text for each in endpoints for r in each.records.values() for text in r.readings)),
        model_card=model_card,
        wording=wording,
        source_wording=source_wording,
    )
