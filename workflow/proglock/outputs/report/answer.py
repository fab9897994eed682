"""The primary result of one endpoint, for the first page and for the terminal."""

from markupsafe import Markup

from proglock.outputs import source_wording, wording
from proglock.outputs.findings import Findings
from proglock.outputs.render.html import render_html
from proglock.outputs.report.thresholds import threshold_sentence


def answer_html(findings: Findings) -> Markup:
    words = {"wording": wording, "source_wording": source_wording, "threshold_sentence": threshold_sentence}
    return Markup(render_html("parts/answer.html.j2", plan=findings.plan, findings=findings, **words))


def result_alerts(findings: Findings) -> list[str]:
    """What a reader of the primary result must be warned of, on the first page and in the terminal."""
    return [alert for record in findings.records.values() for alert in record.alerts]
