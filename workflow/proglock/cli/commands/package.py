"""`package`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, study_argument
from proglock.errors import RefusalError

TITLES = {
    "write_datasets": "Write the analysis data sets",
    "write_define": "Write the data definitions",
    "write_programs": "Write the programs",
    "write_tables": "Write the tables as RTF",
    "print_figures": "Print the figures as PDF",
    "copy_results": "Copy the reports and results",
    "write_guide": "Check the package and write the reviewer's guide",
    "list_trail": "List the trail and copy the signatures",
    "write_checksums": "Write the package's checksums",
}


@click.command()
@study_argument
@cores_option
def package(study: Path, cores: int) -> None:
    """Build submission/, which a reviewer can rerun from nothing else.

    The study must have been run, and must verify. The `submission` section of study.yaml holds the sponsor's text for
    the reviewer's guide. With `layout: addendum` there, the package joins the sponsor's own ADSL and ADTTE instead.
    """
    from proglock.audit import history
    from proglock.cli.terminal import open_session, warn
    from proglock.outputs.render.pdf import PANGO_REMEDY, pango_available
    from proglock.pipeline.adapter.launch import launch
    from proglock.submission import package_paths, sponsor

    with open_session(study, "package", titles=TITLES) as session:
        plan = session.plan
        session.require_analysed_cuts()
        sponsor.chosen_names(plan)
        sponsor.require_known_analyses(plan)
        if package_paths.places_of(plan).addendum:
            from proglock.submission.sponsor_data import require_adam

            require_adam(plan, session.folder, history.analysed_cuts(session.trail.entries))
        if not pango_available():
            raise RefusalError(
                f"A package needs PDFs, and the Pango library that prints them is missing. {PANGO_REMEDY}"
            )
        launch(session, "package", cores)
        _remove_empty_folders(session.folder / package_paths.in_study(plan))
    click.echo()
    if missing := [f"submission.{key}" for key in sponsor.missing_texts(plan)]:
        warn([f"The guide marks the sponsor's own text as missing. Add to study.yaml: {', '.join(missing)}."])
    click.echo(f"Package: {study / package_paths.in_study(plan)}")
    if package_paths.places_of(plan).addendum:
        click.echo("It is an addendum: copy its contents into the study's folder under the sponsor's m5/datasets/.")
    click.echo(f"Reviewer's guide: {study / package_paths.in_study(plan, package_paths.places_of(plan).guide)}")


def _remove_empty_folders(root: Path) -> None:
    """Those of an earlier package, with another layout or other cuts."""
    for path in sorted(root.rglob("*"), reverse=True):
        if path.is_dir() and not any(path.iterdir()):
            path.rmdir()
