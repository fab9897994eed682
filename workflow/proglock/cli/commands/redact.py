"""`redact`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, one_line, study_argument
from proglock.errors import counted


@click.command()
@study_argument
@click.option("--reason", required=True, help="Why the records are removed, such as the end of a licence.")
@cores_option
def redact(study: Path, reason: str, cores: int) -> None:
    """Remove proglock's copies of the external subjects' records, for good.

    The model, the hashes and the report's summaries stay. Your own external files are not touched, and may then be
    deleted. Run `design` and `simulate` first: they need the records.
    """
    from proglock.audit import history
    from proglock.audit.verification import redaction_notes
    from proglock.cli.terminal import WithoutNotices, open_session, warn
    from proglock.pipeline.redacting import redact_study
    from proglock.study import paths

    reason = one_line(reason, "--reason")
    with open_session(study, "redact", progress=WithoutNotices, check=False) as session:
        had_package = (study / paths.SUBMISSION).exists()
        entry, complete = redact_study(session, reason, cores)
    click.echo(
        f"\nRedacted: {counted(len(entry.inputs), 'file')} removed or emptied of subjects, and all logs and listings."
    )
    if own := [path for path in session.plan.external_files if (study / path).exists()]:
        click.echo(f"Your own files remain, and may now be deleted: {', '.join(own)}")
    click.echo("Backups, version control and packages that were sent are not reached.")
    signed = history.successes(session.trail.entries, "sign")
    warn(
        [
            *redaction_notes(entry),
            *["The trial data have changed since the last run, so the report was not written again."] * (not complete),
            *["The package was removed. Build it again with `proglock package STUDY`."] * had_package,
            *["Signed files were replaced, so `verify --trust` needs a new signature."] * bool(signed),
        ]
    )
