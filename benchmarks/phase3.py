"""Two endpoints at three cuts against one endpoint at one cut: `proglock run` on the frozen example colon-phase3."""

import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from proglock import assets

REPEATS = 2


def processor_seconds(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "proglock", *map(str, arguments), "--cores", "1"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def keep_one(study: Path) -> None:
    """Overall survival at the last cut, as a simple study."""
    plan = yaml.safe_load((study / "study.yaml").read_text("utf-8"))
    outcome, files = plan.pop("endpoints")["os"]["trial"], plan.pop("cuts")["final"]
    del plan["testing"], plan["design"]
    plan |= {"external": plan["external"] | outcome, "trial": plan["trial"] | outcome | files}
    (study / "study.yaml").write_text(yaml.safe_dump(plan), "utf-8")


def measure() -> list[tuple[str, str, str]]:
    freezing, running = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("one", "all"):
            study = shutil.copytree(assets.EXAMPLES / "colon-phase3", Path(scratch, name))
            if name == "one":
                keep_one(study)
            freezing[name] = processor_seconds("freeze", study)
            copies = [shutil.copytree(study, Path(scratch, f"{name}-{i}")) for i in range(REPEATS)]
            running[name] = min(processor_seconds("run", copy) for copy in copies)
    whole = {name: freezing[name] + running[name] for name in running}
    return [
        (
            f"Two endpoints at three cuts against one at one: processor time of {work}",
            f"{seconds['all'] / seconds['one']:.2f} × ({seconds['all']:.0f} s against {seconds['one']:.0f} s)",
            "at most 4 ×",
        )
        for work, seconds in (("`freeze` and `run`", whole), ("`run` alone", running))
    ]
