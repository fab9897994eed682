"""`trail`."""

from pathlib import Path

import click

from proglock.cli.options import study_argument


@click.command()
@study_argument
@click.option(
    "--output",
    type=click.Path(path_type=Path, file_okay=False),
    help="The folder to write to; STUDY/listings by default.",
)
def trail(study: Path, output: Path | None) -> None:
    """List the audit trail as PDF, HTML and CSV."""
    from proglock.audit.trail import whole_trail
    from proglock.cli.terminal import show_document
    from proglock.files import write_bytes, write_text
    from proglock.outputs.render.pdf import html_to_pdf, pango_available
    from proglock.outputs.trail_listing import listing_html, write_listing_csv
    from proglock.study import paths
    from proglock.study.loading import load_plan

    output = output or study / paths.LISTINGS
    if any(output.resolve().is_relative_to((study / name).resolve()) for name in paths.RECORDED_FOLDERS):
        raise click.BadParameter("only the workflow's steps write there. Choose another folder.", param_hint="--output")
    plan, entries = load_plan(study), whole_trail(study)
    html, pdf = listing_html(plan, entries), output / "trail.pdf"
    write_listing_csv(output / "trail.csv", entries)
    write_text(output / "trail.html", html)
    if pango_available():
        write_bytes(pdf, html_to_pdf(html))
    else:
        pdf.unlink(missing_ok=True)  # It would list an earlier trail.
    show_document("Listing", pdf, output / "trail.html")
    click.echo(f"Every field: {output / 'trail.csv'}")
