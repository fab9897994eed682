"""Freezing a registry of 100,000 subjects and 50 predictors with gaps in every one. Takes about ten minutes."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from proglock import load_model
from proglock.score.imputer import fit_imputer
from proglock.score.model import FrozenModel
from proglock.score.predictors import Predictor
from proglock.score.training import train

SUBJECTS = 100_000
NUMBERS, CATEGORIES = 40, 10
LEVELS = ("a", "b", "c", "d")
MISSING = 0.1
CORES = 2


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


def freeze() -> list[tuple[str, float, str]]:
    frame, predictors = registry()
    reported = [time.monotonic()]

    def progress(message: str) -> None:
        reported.append(time.monotonic())

    def fit(diagnostics: bool) -> dict:
        options = {"settings": {}, "horizon": None, "seed": 1, "cores": CORES, "progress": progress}
        outcome = frame["time"], frame["event"]
        return train(completed, *outcome, predictors, learner="forest", diagnostics=diagnostics, **options)

    start = time.process_time()
    imputer, completed = fit_imputer(frame, predictors, seed=1, cores=CORES, progress=progress)
    content = FrozenModel.assemble(imputer.to_document(), fit(diagnostics=True)).to_bytes()
    whole = time.process_time() - start
    silence = float(np.diff([*reported, time.monotonic()]).max())

    start = time.process_time()
    fit(diagnostics=False)
    forest_alone = time.process_time() - start

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.json").write_bytes(content)
        start = time.process_time()
        load_model(path)
        loading = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    work = f"Freezing {SUBJECTS:,} × {len(predictors)}"
    return [
        (f"{work}: processor time against the forest's own fit", whole / forest_alone, "at most 3"),
        (f"{work}: peak memory, GB", peak / 1e9, "at most 8"),
        (f"{work}: model file, MB", len(content) / 1e6, "under 100"),
        (f"{work}: processor seconds", whole, "none"),
        (f"{work}: longest wait for a progress message, seconds", silence, "none"),
        (f"{work}: processor seconds to load and check the model", loading, "none"),
    ]


def measure() -> list[tuple[str, float, str]]:
    """In a process of its own, so that the peak memory is this work's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(freeze).result()


if __name__ == "__main__":
    for work, figure, target in measure():
        print(f"{work}: {figure:.2f} ({target})")
