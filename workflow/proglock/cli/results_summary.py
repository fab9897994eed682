"""What `run` prints when it is done."""

from dataclasses import replace
from pathlib import Path

import click

from proglock.cli.terminal import print_table, show_document, warn
from proglock.formatting import fixed, is_number, p_value, percent
from proglock.outputs import wording
from proglock.outputs.findings import Findings, findings_by_endpoint
from proglock.outputs.report import decision_tables
from proglock.outputs.report.notices import first_page_notices
from proglock.study.deliveries import arrived
from proglock.study.layout import LATEST, Layout
from proglock.study.plan import Plan


def show_results(study: Path, plan: Plan, top: Layout = LATEST) -> None:
    endpoints = findings_by_endpoint(plan, study, replace(top, cut=arrived(plan, study)[-1].name))
    first = endpoints[0]
    if first.banner:
        click.echo(f"\n{first.banner}")
    for findings in endpoints:
        _show_estimates(findings)
    if table := decision_tables.decision_table(first):
        click.echo(f"\n{decision_tables.headline(first)}.\n")
        print_table(table.header, (row.cells for row in table.rows), text_columns=2)
        click.echo("\n".join(click.wrap_text(note, 100) for note in table.notes))
    click.echo()
    warnings = [text for findings in endpoints for text in findings.warnings]
    warn(dict.fromkeys([*warnings, *first_page_notices(endpoints)]))
    click.echo(f"Freeze hash: {first.lock.freeze_sha256}")
    show_document("Report", study / top.report_pdf, study / top.report_html)


def _show_estimates(findings: Findings) -> None:
    plan = findings.plan
    for pair in findings.primary:
        adjusted, cut = pair.adjusted, f", at the cut {plan.cut.name}" if plan.cut.name else ""
        click.echo(f"\n{plan.endpoint.name}: {adjusted.treatment} against {adjusted.control}{cut}")
        click.echo(
            f"{adjusted.n:,} subjects, {adjusted.events:,} events. {wording.analysis_in_words(plan, plan.primary)}\n"
        )
        print_table(
            ("Method", f"HR ({wording.level(plan)} CI)", "SE of log HR", "p, one-sided"),
            [(r.method.capitalize(), wording.estimate(r), fixed(r.se), p_value(r.p_one_sided)) for r in pair],
        )
        if is_number(adjusted.gain):
            click.echo(f"\nVariance reduction: {percent(adjusted.gain)}")
        warn(adjusted.notes)
