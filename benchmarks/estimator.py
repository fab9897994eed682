"""The estimator's speed against R, and its growth with the size of the trial, as ratios within one run.

Run `python benchmarks/estimator.py`. Rows that need R, or RobinCar2, are left out where it is not installed.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from proglock import hazard_ratio
from proglock.inference.engine import fit_trials
from proglock.simulation.paper.cases import cox, draw_subjects, follow_up
from proglock.simulation.replicates import streams

BATCH = 2_000
ROUNDS = 3
ROUND_SECONDS = 0.3

analyse = partial(hazard_ratio, time="time", event="event", arm="arm", control="control", covariates=["score"])


def trials(count: int, n: int) -> tuple[np.ndarray, ...]:
    """Trials of the paper's Case I with one prognostic covariate, as the arguments of `fit_trials`."""
    subjects = draw_subjects(streams(1, "benchmark", range(count)), n)
    return *follow_up(cox, subjects, np.log(0.6)), subjects.treated, (subjects.x2[:, None] - 0.5) ** 2


def trial_frame(n: int) -> pd.DataFrame:
    followed, event, treated, score = (array.ravel() for array in trials(1, n))
    arm = np.where(treated, "treatment", "control")
    return pd.DataFrame({"time": followed, "event": event.astype(int), "arm": arm, "score": score})


def seconds(work: Callable[[], object]) -> float:
    """Time per call in the best of a few rounds, after one call that loads the compiled code."""
    work()
    rounds = []
    for _ in range(ROUNDS):
        start, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < ROUND_SECONDS:
            work()
            calls += 1
        rounds.append(elapsed / calls)
    return min(rounds)


def peak_bytes(work: Callable[[], object]) -> int:
    """NumPy allocates all of the kernels' arrays, so tracemalloc sees them."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def seconds_in_r(frame: pd.DataFrame) -> dict[str, float]:
    if not (rscript := shutil.which("Rscript")):
        print("R is not installed, so the comparisons with it are left out.", file=sys.stderr)
        return {}
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(data := Path(folder, "trial.csv"), index=False)
        command = [rscript, Path(__file__).with_suffix(".R"), data]
        printed = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    return {name: float(value) for name, value in map(str.split, printed.splitlines())}


def measure() -> list[tuple[str, str, str]]:
    """(work, figure, target) for each row of the speed table."""
    rows = []
    for n, over_robincar in ((400, 100), (4_000, 1_000)):
        frame = trial_frame(n)
        in_r = seconds_in_r(frame)
        works = [(f"One hazard_ratio call, n = {n:,}", seconds(partial(analyse, frame)), 1, over_robincar)]
        if n == 400:
            batched = seconds(partial(fit_trials, *trials(BATCH, n))) / BATCH
            works.insert(0, ("Batched adjusted fits, n = 400, one core", batched, 25, 4_000))
        for work, ours, *targets in works:
            for rival, target in zip(("coxph", "RobinCar2"), targets, strict=True):
                if rival in in_r:
                    rows.append(
                        (f"{work}: speed over R's {rival}", f"{in_r[rival] / ours:,.1f} ×", f"at least {target:,} ×")
                    )
    small, large = (partial(analyse, trial_frame(n)) for n in (100_000, 1_000_000))
    growth = "From 100,000 to 1,000,000 subjects"
    rows.append((f"{growth}: time", f"{seconds(large) / seconds(small):.1f} ×", "at most 15 ×"))
    rows.append((f"{growth}: memory", f"{peak_bytes(large) / peak_bytes(small):.1f} ×", "at most 12 ×"))
    return rows


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
