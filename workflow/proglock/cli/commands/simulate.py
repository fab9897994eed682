"""`simulate`."""

from pathlib import Path

import click

from proglock.cli.options import cores_option, study_argument


@click.command()
@study_argument
@click.option(
    "--paper", is_flag=True, help="Repeat the paper's simulation study; STUDY may be any folder, or a new one."
)
@click.option(
    "--replicates",
    type=click.IntRange(2, 200_000),
    metavar="N",
    help="Simulated trials for each scenario; 10,000 unless study.yaml says otherwise.",
)
@click.option(
    "--profile",
    metavar="NAME",
    help="Send the replicates to a cluster: `slurm`, or the folder of a Snakemake profile of your own.",
)
@cores_option
def simulate(study: Path, paper: bool, replicates: int | None, profile: str | None, cores: int) -> None:
    """Simulate Type I error, power, bias and coverage; does not freeze."""
    from proglock.cli import simulations
    from proglock.pipeline.adapter.launch import find_profile

    run = simulations.simulate_paper if paper else simulations.simulate_study
    run(study, replicates, cores, find_profile(profile) if profile else None)
