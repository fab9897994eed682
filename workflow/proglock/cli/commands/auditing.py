"""Commands that examine a study."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from proglock.cli.options import cores_option, existing_file, study_argument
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


@click.command()
@study_argument
@cores_option
@click.option(
    "--keep",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="FOLDER",
    help="Work in this new folder, and leave it there to look at.",
)
def reproduce(study: Path, cores: int, keep: Path | None) -> None:
    """Recompute everything in a scratch folder, and compare."""
    from contextlib import nullcontext
    from functools import partial
    from tempfile import TemporaryDirectory

    from proglock.cli.summaries import show_reproduction
    from proglock.cli.terminal import WithoutNotices, open_session
    from proglock.runner import reproduction

    if keep and (keep.resolve().is_relative_to(study.resolve()) or (keep.exists() and any(keep.iterdir()))):
        raise click.BadParameter("name a new folder outside the study.", param_hint="--keep")
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="proglock-") as scratch:
        in_scratch = partial(open_session, command="reproduce", progress=WithoutNotices)
        outcome = reproduction.reproduce(study, Path(scratch).absolute(), cores, in_scratch)
    show_reproduction(outcome)
    if outcome.failures:
        raise SystemExit(1)
