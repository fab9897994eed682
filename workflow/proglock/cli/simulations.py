"""What `simulate` starts, and what it prints meanwhile and afterwards."""

from pathlib import Path

import click
from rich.text import Text

from proglock.audit import history
from proglock.audit.entry import Entry
from proglock.cli.commands.design import TITLES as DESIGN_TITLES
from proglock.cli.terminal import Progress, open_session, print_table, show_document, warn
from proglock.errors import InputError
from proglock.files import read_json
from proglock.formatting import percent, plain
from proglock.pipeline import paper_folder
from proglock.pipeline.adapter.launch import launch
from proglock.pipeline.session import Session
from proglock.study import simulation_paths
from proglock.study.design_section import SUMMARY as DESIGN_SUMMARY
from proglock.study.design_section import require_design
from proglock.study.loading import require_study
from proglock.study.simulation_section import default_replicates

_CHUNK_STEPS = ("simulate_chunk", "simulate_paper_chunk")
_TITLES = {
    "prepare_simulation": "Build the population",
    "simulate_chunk": "Simulate",
    "summarise_simulation": "Summarise the replicates",
    "write_simulation_report": "Write the report",
    "print_simulation_report": "Print the report as PDF",
    "train_paper_score": "Train a score",
    "simulate_paper_chunk": "Simulate",
    "tabulate_paper": "Make the tables",
    "write_paper_report": "Write the report",
    "print_paper_report": "Print the report as PDF",
}


class ChunkProgress(Progress):
    """Counts replicates, those that an interrupted command left included."""

    session: Session
    on_cluster = False
    count = ""

    def working(self, step: str, detail: str = "") -> None:
        # Chunks run in any order, so the count says more than a chunk's own news.
        super().working(step, self.count if step in _CHUNK_STEPS else detail)

    def finished(self, entry: Entry) -> None:
        if self.on_cluster:
            self.status.update(Text("Waiting for the cluster"))
        wildcards = entry.parameters.get("wildcards")
        if entry.outcome != "success" or not wildcards:
            super().finished(entry)
            return
        if entry.step in _CHUNK_STEPS:
            entries = self.session.trail.entries[: entry.seq]
            chunks = (e.parameters for e in history.current_steps(entries) if e.step == entry.step)
            done = sum(int(chunk["wildcards"]["last"]) - int(chunk["wildcards"]["first"]) + 1 for chunk in chunks)
            detail = self.count = f"{done:,} of {entry.parameters['replicates']:,} replicates"
            self.status.update(Text(f"Simulate: {detail}"))
        else:
            detail = ", ".join(f"{name} {value}" for name, value in sorted(wildcards.items()))
        self._line(Text.assemble(("  done  ", "green"), f"{self._title(entry.step)}: {detail}"))


def simulate_paper(folder: Path, replicates: int | None, cores: int, profile: Path | None) -> None:
    paper_folder.claim(folder)
    config = {"replicates": replicates or paper_folder.REPLICATES}
    with open_session(
        folder, "simulate", titles=_TITLES, progress=ChunkProgress, load=paper_folder.plan_or_stand_in
    ) as session:
        _announce(session, profile)
        launch(session, paper_folder.TARGET, cores, config, profile=profile)

    from proglock.outputs.design.paper_report import criteria_table
    from proglock.pipeline.steps.paper import tables_beside_published
    from proglock.simulation.paper import agreement

    table = criteria_table(agreement.criteria(*tables_beside_published(folder)))
    click.echo()
    print_table(table.header, (row.cells for row in table.rows))
    click.echo()
    if config["replicates"] < agreement.REPLICATES:
        warn([f"The limits are set for {agreement.REPLICATES:,} replicates. With fewer, chance alone can exceed them."])
    if "survival" not in paper_folder.targets():
        warn(['The survival-score strategies were left out. They need: pip install "proglock[survival-forest]"'])
    click.echo(f"Tables: {folder / simulation_paths.PAPER_MAIN}, {folder / simulation_paths.PAPER_STRATEGIES}")
    show_document("Report", folder / simulation_paths.PAPER_REPORT_PDF, folder / simulation_paths.PAPER_REPORT_HTML)


def simulate_study(study: Path, replicates: int | None, cores: int, profile: Path | None) -> None:
    try:
        require_study(study)
    except InputError as error:
        raise InputError(f"{error} The paper's simulation needs no study: add --paper for that.") from None
    with open_session(study, "simulate", titles=DESIGN_TITLES | _TITLES, progress=ChunkProgress) as session:
        require_design(plan := session.plan)
        _announce(session, profile)
        launch(session, "simulate", cores, {"replicates": replicates or default_replicates(plan)}, profile=profile)

    from proglock.outputs.design.simulated_testing import FamilyResults
    from proglock.outputs.design.simulation_report import RATES_HEADER, SCENARIOS, SCHEMES, Characteristics, rates
    from proglock.pipeline.chunks import read_table
    from proglock.simulation.own.planned import Setup

    described, design = read_json(study / simulation_paths.SETUP), read_json(study / DESIGN_SUMMARY)
    setup, scheme = Setup.from_document(described["trial"]), plan.randomization.scheme
    found = Characteristics(plan, setup, read_table(study / simulation_paths.SUMMARY))
    family = FamilyResults(described, read_table(study / simulation_paths.TESTING)) if "family" in described else None
    alone = f"{design['name']} alone, at α = {plain(setup.alpha)}. " if family else ""
    randomization = f"Randomization: {SCHEMES[scheme].lower()}."
    click.echo(f"\n{alone}Analysis {found.tested}, {found.replicates:,} replicates. {randomization}\n")
    rows = ((title, *rates(found.cell(found.tested, name, scheme))) for name, title in SCENARIOS.items())
    print_table(("Scenario", *RATES_HEADER), rows)
    if len(setup.events) > 1:
        usual = percent(found.planned("null", "adjusted")["rejection_rate_usual"], 2)
        click.echo(f"\nWith the usual boundaries, the adjusted Type I error as planned would be {usual}.")
    if family:
        click.echo("\nAll hypotheses together, adjusted: the share of trials that reject each.\n")
        print_table(*family.overview())
    click.echo()
    warn([*(family.cautions() if family else ()), *found.cautions(described, design)])
    click.echo(f"Table: {study / simulation_paths.SUMMARY}")
    show_document("Report", study / simulation_paths.REPORT_PDF, study / simulation_paths.REPORT_HTML)


def _announce(session: Session, profile: Path | None) -> None:
    assert isinstance(session.listener, ChunkProgress)
    session.listener.session, session.listener.on_cluster = session, profile is not None
    if profile:
        session.listener.notice(f"Chunks of replicates are submitted as jobs, with the profile {profile}.")
