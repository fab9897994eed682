"""`proglock design` on two cores against one, and on a large cohort against `freeze`. It needs two idle cores."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from large_cohort import write_study
from proglock import assets
from proglock.score.predictors import Predictor

PAIRS = 9  # On a shared machine, one run can take a fifth longer than the next.
SUBJECTS, NUMBERS, CATEGORIES = 20_000, 16, 4
LEVELS = ("a", "b", "c", "d")
DESIGN = '"design": {"hazard_ratio": 0.7, "looks": [0.6, 1], "accrual": {"duration": 0.5, "follow_up": 0.5}}'


def seconds(command: str, study: Path, cores: int) -> float:
    """On the clock, in a fresh copy of the study."""
    with tempfile.TemporaryDirectory() as scratch:
        copy, start = shutil.copytree(study, Path(scratch) / "study"), time.perf_counter()
        arguments = [sys.executable, "-m", "proglock", command, str(copy), "--cores", str(cores)]
        subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start


def write_registry(folder: Path, missing: float) -> None:
    """Predictors that share five hidden factors, two of which drive the hazard; each lacks the share `missing`."""
    rng = np.random.default_rng(1)
    factors = rng.normal(size=(SUBJECTS, 5))
    predictors = [Predictor(f"x{j}", LEVELS if j >= NUMBERS else None) for j in range(NUMBERS + CATEGORIES)]
    frame = pd.DataFrame(factors[:, np.arange(len(predictors)) % 5], columns=[p.name for p in predictors])
    frame = (frame + rng.normal(size=frame.shape)).mask(rng.random(frame.shape) < missing)
    frame = frame.assign(**{p.name: pd.qcut(frame[p.name], len(LEVELS), labels=LEVELS) for p in predictors if p.levels})
    failure, censoring = rng.exponential([np.exp(-0.7 * factors[:, 0] + 0.4 * factors[:, 1]), np.ones(SUBJECTS)])
    write_study(folder, frame.assign(time=np.minimum(failure, censoring), event=failure <= censoring), predictors)
    text = (folder / "study.yaml").read_text("utf-8")
    (folder / "study.yaml").write_text(text.replace("{", f"{{{DESIGN},", 1), "utf-8")


def two_cores_against_one() -> tuple[str, str, str]:
    times = [[seconds("design", assets.EXAMPLES / "pbc", cores) for cores in (1, 2)] for _ in range(PAIRS)]
    one, two = map(statistics.median, zip(*times, strict=True))
    ratios = [alone / together for alone, together in times]
    return (
        "`design` on PBC, two cores against one",
        f"{one / two:.2f} × ({two:.1f} s against {one:.1f} s; single pairs {min(ratios):.2f} to {max(ratios):.2f})",
        "at least 1.6 ×",
    )


def design_against_freeze(missing: float) -> tuple[str, str, str]:
    with tempfile.TemporaryDirectory() as name:
        write_registry(Path(name), missing)
        freeze, design = (seconds(command, Path(name), 2) for command in ("freeze", "design"))
    gaps = f"{missing:.0%} of each missing" if missing else "complete"
    work = f"`design` on {SUBJECTS:,} subjects and {NUMBERS + CATEGORIES} predictors, {gaps}, against `freeze`"
    return work, f"{design / freeze:.2f} × ({design:.0f} s against {freeze:.0f} s)", "at most 3 ×"


def measure() -> list[tuple[str, str, str]]:
    return [two_cores_against_one(), design_against_freeze(0), design_against_freeze(0.1)]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
