"""`verify`."""

import json
from pathlib import Path

import click

from proglock.cli.options import existing_file, study_argument
from proglock.errors import counted

_MARKS = {"passed": ("ok", "green"), "failed": ("FAILED", "red"), "skipped": ("-", None)}


@click.command()
@study_argument
@click.option(
    "--trust",
    type=existing_file,
    multiple=True,
    metavar="CERT",
    help="A signer's certificate, or that of an authority that issued it. May be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the checks as JSON.")
def verify(study: Path, trust: tuple[Path, ...], as_json: bool) -> None:
    """Check hashes, lock, trail and signatures; computes nothing anew.

    STUDY may also be a submission package: the folder that holds m5/.
    """
    from proglock.audit.verification import verify_study
    from proglock.study import paths
    from proglock.study.loading import missing_study
    from proglock.submission.verification import find_package, verify_package

    if any((study / path).exists() for path in (paths.TRAIL, paths.STUDY_FILE)):
        checks = verify_study(study, trust)
    elif find_package(study):
        checks = verify_package(study, trust)
    else:
        raise missing_study(study)
    failed = [check for check in checks if check.problems]
    if as_json:
        listed = [check.to_document() for check in checks]
        click.echo(json.dumps({"ok": not failed, "checks": listed}, indent=2))
    else:
        for check in checks:
            mark, colour = _MARKS[check.status]
            click.echo(f"{check.number}. {click.style(f'{mark:<6}', fg=colour)} {check.title}")
            for line in (line for text in (*check.problems, *check.notes) for line in str(text).splitlines()):
                click.echo(f"            {line}")
        click.echo(f"\nNot verified: {counted(len(failed), 'check')} failed." if failed else "\nVerified.")
    if failed:
        raise SystemExit(1)
