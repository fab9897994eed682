"""The trial report."""

from collections.abc import Sequence

from proglock.outputs import source_wording, wording
from proglock.outputs.catalogue import SECTIONS
from proglock.outputs.certificate import statements
from proglock.outputs.certificate.model_card import model_card
from proglock.outputs.displays import Display
from proglock.outputs.findings import Findings
from proglock.outputs.render.html import render_html
from proglock.outputs.report.answer import answer_html, result_alerts


def report_html(endpoints: Sequence[Findings], displays: Sequence[Display]) -> str:
    findings = endpoints[0]
    return render_html(
        "report.html.j2",
        plan=findings.plan,
        lock=findings.lock,
        findings=findings,
        endpoints=endpoints,
        sections=SECTIONS,
        displays=displays,
        answer_html=answer_html,
        notices=[
            *statements.record_notices(findings),
            *dict.fromkeys(a for each in endpoints for a in result_alerts(each)),
        ],
        assurance=statements.record_assurance(findings),
        warnings=list(dict.fromkeys(warning for each in endpoints for warning in each.warnings)),
        readings=list(dict.fromkeys(text for each in endpoints for r in each.records.values() for text in r.readings)),
        model_card=model_card,
        wording=wording,
        source_wording=source_wording,
    )
