"""What `freeze` and `amend` print when they are done."""

from pathlib import Path

import click

from proglock.analysis.cautions import plan_cautions
from proglock.analysis.testing_cautions import testing_cautions
from proglock.audit.lock import read_lock
from proglock.cli.terminal import show_document, warn
from proglock.files import read_json
from proglock.formatting import fixed, moment
from proglock.outputs.certificate.freeze_tables import timing_notices
from proglock.study import paths
from proglock.study.plan import Plan


def show_freeze(study: Path, plan: Plan) -> None:
    lock = read_lock(study)
    what = f"Amendment {lock.number - 1} locked" if lock.earlier else "Frozen"
    click.echo(f"\n{what} on {moment(lock.frozen_at)} by {lock.frozen_by}.")
    for change in lock.changes:
        click.echo(f"  {change}")
    if (card := read_json(study / paths.MODEL)["card"])["rho"] is not None:
        click.echo(f"The score's correlation in the external data is {fixed(card['rho'])} ({card['rho_method']}).")
    data_warnings = dict.fromkeys(
        w for each in plan.trained if plan.external for w in read_json(study / each.layout.external_record)["warnings"]
    )
    warn([*data_warnings, *plan_cautions(plan), *testing_cautions(plan), *timing_notices(lock)])
    click.echo(f"Freeze hash, to cite in the analysis plan:\n  {lock.freeze_sha256}")
    show_document("Certificate", study / paths.CERTIFICATE_PDF, study / paths.CERTIFICATE_HTML)
