"""Commands that examine a study."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from proglock.cli.options import study_argument
from proglock.errors import counted

_MARKS = {"passed": ("ok", "green"), "failed": ("FAILED", "red"), "skipped": ("-", None)}


@click.command()
@study_argument
@click.option(
    "--trust",
    type=click.Path(path_type=Path, exists=True, dir_okay=False),
    multiple=True,
    metavar="CERT",
    help="A signer's certificate, or that of an authority that issued it. May be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the checks as JSON.")
def verify(study: Path, trust: tuple[Path, ...], as_json: bool) -> None:
    """Check hashes, lock, trail and signatures; computes nothing anew."""
    from proglock.audit.verification import verify_folder

    checks = verify_folder(study, trust)
    failed = [check for check in checks if check.problems]
    if as_json:
        listed = [{"status": check.status} | asdict(check) for check in checks]
        click.echo(json.dumps({"ok": not failed, "checks": listed}, indent=2))
    else:
        for check in checks:
            mark, colour = _MARKS[check.status]
            click.echo(f"{check.number}. {click.style(f'{mark:<6}', fg=colour)} {check.title}")
            for line in (line for text in (*check.problems, *check.notes) for line in text.splitlines()):
                click.echo(f"            {line}")
        click.echo(f"\nNot verified: {counted(len(failed), 'check')} failed." if failed else "\nVerified.")
    if failed:
        raise SystemExit(1)
