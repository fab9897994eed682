"""`qualify`."""

from pathlib import Path

import click

DISAGREEMENTS_SHOWN = 3
_MARKS = {"passed": ("ok", "green"), "failed": ("FAILED", "red"), "not checked": ("-", None)}


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, file_okay=False))
def qualify(folder: Path) -> None:
    """Test this installation, and write the evidence to FOLDER.

    It checks the installed files and versions, compares with results of other software, and takes a study from its
    freeze to its package. It needs no network, and takes a few minutes.
    """
    from tempfile import TemporaryDirectory

    from proglock.audit import environment
    from proglock.errors import counted
    from proglock.outputs.render.pdf import PANGO_ADVICE
    from proglock.qualification import documents, protocol
    from proglock.qualification.libraries import unpinned
    from proglock.study import paths

    place = folder.resolve()
    if any(
        p.name in paths.RECORDED_FOLDERS and (p.parent / paths.STUDY_FILE).exists() for p in (place, *place.parents)
    ):
        raise click.BadParameter("only a study's own steps write there. Choose another folder.", param_hint="FOLDER")
    if kept := documents.keep_earlier(folder):
        click.echo(f"The earlier record was moved to {kept}.")
    started, outcomes = environment.now(), []
    with TemporaryDirectory(prefix="proglock-", ignore_cleanup_errors=True) as scratch:
        for outcome in protocol.check_requirements(Path(scratch)):
            outcomes.append(outcome)
            (mark, colour), requirement = _MARKS[outcome.status], outcome.requirement
            click.echo(f"{requirement.number:<4}{click.style(f'{mark:<6}', fg=colour)} {requirement.statement}")
            lines = [
                f"{item.case}: {item.quantity}: expected {documents.shown(item.expected)}; "
                f"found {documents.shown(item.found)}"
                for item in outcome.disagreements
            ]
            if len(lines) > DISAGREEMENTS_SHOWN:
                lines[DISAGREEMENTS_SHOWN:] = [f"and {len(lines) - DISAGREEMENTS_SHOWN} more"]
            for line in filter(None, (*lines, outcome.reason)):
                click.echo(f"           {line}")
    documents.write_documents(folder, outcomes, started)
    click.echo(f"\n{protocol.conclusion(outcomes)}")
    if others := unpinned():
        click.echo(f"Not at the pinned version: {counted(len(others), 'library', 'libraries')}. The report lists them.")
    printed = (folder / documents.PDF).exists()
    if not printed:
        click.echo(f"Warning: {PANGO_ADVICE}")
    click.echo(f"Report: {folder / (documents.PDF if printed else documents.HTML)}")
    click.echo(f"Every value: {folder / documents.JSON}\nBill of materials: {folder / documents.SBOM}")
    if protocol.numbers(outcomes, "failed"):
        raise SystemExit(1)
