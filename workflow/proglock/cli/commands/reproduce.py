"""`reproduce`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, study_argument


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

    from proglock.cli.reproductions import show_reproduction
    from proglock.cli.terminal import WithoutNotices, open_session
    from proglock.pipeline import reproduction

    if keep and (keep.resolve().is_relative_to(study.resolve()) or (keep.exists() and any(keep.iterdir()))):
        raise click.BadParameter("name a new folder outside the study.", param_hint="--keep")
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="proglock-") as scratch:
        in_scratch = partial(open_session, command="reproduce", progress=WithoutNotices)
        outcome = reproduction.reproduce(study, Path(scratch).absolute(), cores, in_scratch)
    show_reproduction(outcome)
    if outcome.failures:
        raise SystemExit(1)
