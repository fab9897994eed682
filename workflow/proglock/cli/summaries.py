"""What `freeze`, `amend`, `run` and `reproduce` print when they are done."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from proglock.audit.comparison import TOLERANCE
from proglock.audit.lock import describe, read_lock
from proglock.cli.terminal import print_table, warn
from proglock.documents import wording
from proglock.documents.findings import Findings
from proglock.documents.freeze_tables import timing_notices
from proglock.documents.numbers import fixed, is_number, moment, p_value, percent
from proglock.documents.pdf import PANGO_ADVICE, font_warnings
from proglock.files import read_json
from proglock.study import paths
from proglock.study.plan import Plan
from proglock.trial.cautions import plan_cautions

if TYPE_CHECKING:
    from proglock.runner.reproduction import Reproduction, Verdict


def show_freeze(study: Path, plan: Plan) -> None:
    lock = read_lock(study)
    what = f"Amendment {lock['number'] - 1} locked" if lock["earlier"] else "Frozen"
    click.echo(f"\n{what} on {moment(lock['frozen_at'])} by {lock['frozen_by']}.")
    for change in lock["changes"]:
        click.echo(f"  {describe(change)}")
    if (card := read_json(study / paths.MODEL)["card"])["rho"] is not None:
        click.echo(f"The score's correlation in the external data is {fixed(card['rho'])} ({card['rho_method']}).")
    data_warnings = read_json(study / paths.EXTERNAL_RECORD)["warnings"] if plan.external else []
    warn([*data_warnings, *plan_cautions(plan), *timing_notices(lock)])
    click.echo(f"Freeze hash, to cite in the analysis plan:\n  {lock['freeze_sha256']}")
    show_document("Certificate", study / paths.CERTIFICATE_PDF, study / paths.CERTIFICATE_HTML)


def show_results(study: Path, plan: Plan) -> None:
    findings = Findings.of_study(plan, study)
    for pair in findings.primary:
        adjusted = pair[1]
        click.echo(f"\n{plan.endpoint}: {adjusted.treatment} against {adjusted.control}")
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
    warn([*findings.warnings, *timing_notices(findings.lock)])
    click.echo(f"Freeze hash: {findings.lock['freeze_sha256']}")
    show_document("Report", study / paths.REPORT_PDF, study / paths.REPORT_HTML)


def show_document(name: str, pdf: Path, html: Path) -> None:
    if not pdf.exists():
        warn([PANGO_ADVICE])
    elif html.exists():
        warn(font_warnings(html.read_text("utf-8")))
    click.echo(f"{name}: {pdf if pdf.exists() else html}")


def show_reproduction(outcome: "Reproduction") -> None:
    def show(verdict: "Verdict") -> None:
        failed = verdict.status == "differs"
        status = click.style(
            f"{verdict.status.upper() if failed else verdict.status:<13}", fg="red" if failed else None
        )
        click.echo(f"  {status} {verdict.path}{f': {verdict.detail}' if verdict.detail else ''}")

    if outcome.software:
        click.echo("\nThe software differs from that which made the study:")
        click.echo("\n".join(f"  {line}" for line in outcome.software))
        click.echo(f"Where it does, numbers must agree to {TOLERANCE:g} (relative, above 1), and bytes need not.")
    click.echo("\nFrom the data, the study file and the frozen model:")
    for verdict in outcome.files:
        show(verdict)
    if outcome.retraining:
        click.echo("\nTraining again from the external data:")
        show(outcome.retraining)
        if outcome.retraining.status == "reported":
            click.echo("Other software need not train the same model. The results rest on the frozen one.")
    counts = Counter(verdict.status for verdict in outcome.files)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    failures = ", ".join(verdict.path for verdict in outcome.failures)
    click.echo(f"\nNot reproduced: {failures}." if failures else f"\nReproduced. Files: {tally}.")
