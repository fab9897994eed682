"""What `run` prints when it is done."""

from dataclasses import replace
from pathlib import Path

import click

from proglock.cli.terminal import print_table, show_document, warn
from proglock.formatting import fixed, is_number, p_value, percent
from proglock.outputs import wording
from proglock.outputs.certificate.statements import record_notices
from proglock.outputs.findings import findings_by_endpoint
from proglock.outputs.report.answer import result_alerts
from proglock.study.deliveries import arrived
from proglock.study.layout import LATEST, Layout
from proglock.study.plan import Plan


def show_results(study: Path, plan: Plan, top: Layout = LATEST) -> None:
    layout = replace(top, cut=arrived(plan, study)[-1].name)
    findings = findings_by_endpoint(plan, study, layout)[0]
    for pair in findings.primary:
        adjusted = pair[1]
        click.echo(f"\n{plan.endpoint.name}: {adjusted.treatment} against {adjusted.control}")
        click.echo(
            f"{adjusted.n:,} subjects, {adjusted.events:,} events. {wording.analysis_in_words(plan, plan.primary)}\n"
        )
        print_table(
            ("Method", f"HR ({wording.level(plan)} CI)", "SE of log HR", "p, one-sided"),
            [(r.method.capitalize(), wording.estimate(r), fixed(r.se), p_value(r.p_one_sided)) for r in pair],
        )
        if is_number(adjusted.variance_reduction):
            click.echo(f"\nVariance reduction: {percent(adjusted.variance_reduction)}")
        warn(adjusted.notes)
    click.echo()
    warn([*findings.warnings, *result_alerts(findings), *record_notices(findings)])
    click.echo(f"Freeze hash: {findings.lock.freeze_sha256}")
    show_document("Report", study / top.report_pdf, study / top.report_html)
