"""`proglock freeze` on 100,000 subjects and 50 predictors with gaps in each. About twenty processor minutes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from proglock import load_model
from proglock.score.predictors import Predictor
from proglock.score.registry import LEARNERS
from proglock.score.training import train

SUBJECTS = 100_000
NUMBERS, CATEGORIES = 40, 10
LEVELS = ("a", "b", "c", "d")
MISSING = 0.1
CORES = 2
# Trees are grown independently, so a sample of them gives the cost of the forest.
TIMED_TREES = 200


def registry() -> tuple[pd.DataFrame, list[Predictor]]:
    """Predictors that share five hidden factors, two of which drive the hazard."""
    rng = np.random.default_rng(1)
    factors = rng.normal(size=(SUBJECTS, 5))
    predictors = [Predictor(f"x{j}", LEVELS if j >= NUMBERS else None) for j in range(NUMBERS + CATEGORIES)]
    columns = {}
    for j, predictor in enumerate(predictors):
        values = pd.Series(factors[:, j % 5] + rng.normal(size=SUBJECTS)).mask(rng.random(SUBJECTS) < MISSING)
        columns[predictor.name] = pd.qcut(values, len(LEVELS), labels=LEVELS) if predictor.levels else values
    failure = rng.exponential(np.exp(-0.7 * factors[:, 0] + 0.4 * factors[:, 1]))
    censoring = rng.exponential(1, SUBJECTS)
    return pd.DataFrame({**columns, "time": np.minimum(failure, censoring), "event": failure <= censoring}), predictors


def write_study(folder: Path, frame: pd.DataFrame, predictors: list[Predictor]) -> None:
    frame.astype({"event": int}).to_csv(folder / "external.csv", index_label="id")
    columns = {"id": "id", "time": "time", "event": "event"}
    study = {
        "format": 1,
        "study": {"id": "registry"},
        "external": {"file": "external.csv", **columns},
        "trial": {"file": "trial.csv", **columns, "arm": "arm", "control": "placebo"},
        "covariates": {
            p.name: {"type": "category", "levels": p.levels} if p.levels else {"type": "number"} for p in predictors
        },
        "model": {"predictors": [predictor.name for predictor in predictors]},
    }
    (folder / "study.yaml").write_text(json.dumps(study, indent=1), "utf-8")


def freeze(folder: Path) -> tuple[float, int, float]:
    """The command's processor seconds, its peak memory in bytes, and its longest silence as a share of its run."""
    command = [sys.executable, "-m", "proglock", "freeze", str(folder), "--cores", str(CORES)]
    moments = [time.monotonic()]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        moments += [time.monotonic() for _ in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("proglock freeze failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak, np.diff(moments).max() / (moments[-1] - moments[0])


def measure() -> list[tuple[str, str, str]]:
    frame, predictors = registry()
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), frame, predictors)
        whole, peak, silence = freeze(folder)
        size = (folder / "frozen/model.json").stat().st_size
        completed = load_model(folder / "frozen/model.json").imputer.complete(frame)
    options = {"learner": "forest", "horizon": None, "seed": 1, "cores": CORES, "diagnostics": False}
    start = time.process_time()
    train(completed, frame["time"], frame["event"], predictors, settings={"num_trees": TIMED_TREES}, **options)
    forest = (time.process_time() - start) * LEARNERS["forest"].defaults["num_trees"] / TIMED_TREES
    work = f"Freezing {SUBJECTS:,} subjects with {len(predictors)} predictors"
    cost = f"{whole / forest:.2f} × ({whole:.0f} s against {forest:.0f} s)"
    return [
        (f"{work}: processor time against the forest's own fit", cost, "at most 3 ×"),
        (f"{work}: peak memory", f"{peak / 1e9:.2f} GB", "at most 8 GB"),
        (f"{work}: model file", f"{size / 1e6:.1f} MB", "under 100 MB"),
        (f"{work}: longest wait for a line of progress", f"{silence:.1%} of the run", "none"),
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
