"""What Snakemake, the checks and the trail add to a full PBC run, and what `proglock --help` imports."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from proglock import assets
from proglock.study.layout import LATEST

HEAVY = {"matplotlib", "numba", "numpy", "pandas", "pandera", "pyarrow", "scipy", "sklearn", "snakemake", "weasyprint"}
REPEATS = 3


def record_steps(study: str, record: str) -> None:
    """Run the workflow, and note each step with its files, so that the two sides cannot drift apart."""
    from proglock.cli import main
    from proglock.pipeline.adapter.workflow import Pipeline

    calls, execute = [], Pipeline.execute

    def noting(pipeline, name, step, *rest, **options):
        def noted(job):
            calls.append((step.__module__, step.__name__, job.inputs, job.outputs, job.params))
            step(job)

        execute(pipeline, name, noted, *rest, **options)

    Pipeline.execute = noting
    main(["run", study, "--cores", "1"], standalone_mode=False)
    Path(record).write_text(json.dumps(calls))


def call_steps(study: str, record: str) -> None:
    from proglock.audit.entry import new_entry
    from proglock.audit.trail import Trail
    from proglock.pipeline.job import Job
    from proglock.study.loading import load_plan

    folder = Path(study)
    Trail(folder).append(new_entry("begin_freeze", parameters={"during_run": True}))  # The lock cites this.
    plan = load_plan(folder)
    for module, function, *arguments in json.loads(Path(record).read_text()):
        getattr(import_module(module), function)(Job(folder, plan, *arguments))


def seconds(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def measure() -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        studies = [shutil.copytree(assets.EXAMPLES / "pbc", Path(scratch, str(i))) for i in range(2 * REPEATS + 1)]
        record = Path(scratch, "steps.json")
        seconds(__file__, "record_steps", studies[-1], record)
        whole, bare = [], []
        for one, other in zip(studies[:REPEATS], studies[REPEATS:], strict=False):
            whole.append(seconds("-m", "proglock", "run", one, "--cores", 1))
            bare.append(seconds(__file__, "call_steps", other, record))
        if len({(study / LATEST.hr_table).read_bytes() for study in studies}) != 1:
            raise SystemExit("The workflow and the bare steps give different tables.")
    command = [sys.executable, "-X", "importtime", "-m", "proglock", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = HEAVY & {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    return [
        (
            "A full PBC run against the same steps in one process",
            f"{min(whole) / min(bare):.2f} × ({min(whole):.1f} s against {min(bare):.1f} s)",
            "at most 2 ×",
        ),
        ("Heavy libraries that `proglock --help` imports", ", ".join(sorted(heavy)) or "none", "none"),
    ]


if __name__ == "__main__":
    {"record_steps": record_steps, "call_steps": call_steps}[sys.argv[1]](*sys.argv[2:])
