"""Reading and validating a trial of a million subjects, against one of 100,000. XLSX takes by far the longest."""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pyreadstat
import rdata

from proglock.assets import EXAMPLES
from proglock.data.loading import load_trial
from proglock.study.loading import parse_plan

PBC = EXAMPLES / "pbc"
WARM_UP, SMALL, LARGE = 300, 100_000, 1_000_000
R_SIZES = 10_000, 100_000  # A million rows are beyond the limit for R files.
# No library here writes sas7bdat. It shares the transport files' reader.
FORMATS = ("csv", "xpt", "json", "ndjson", "parquet", "xlsx", "gz", "sav", "dta", "rds")


def trial(rows: int) -> pd.DataFrame:
    """PBC subjects drawn with replacement, jittered so that times and ages are nearly all distinct."""
    rng = np.random.default_rng(1)
    frame = pd.read_csv(PBC / "data" / "trial.csv").sample(rows, replace=True, random_state=rng, ignore_index=True)
    jittered = {name: (frame[name] + rng.random(rows)).round(5) for name in ("time", "age")}
    return frame.assign(id=[f"S-{i:07d}" for i in rng.permutation(rows)], **jittered)


def write(rows: int, path: Path) -> None:
    frame = trial(rows)
    if path.suffix in (".csv", ".gz"):
        frame.to_csv(path, index=False)
    elif path.suffix == ".xpt":
        pyreadstat.write_xport(frame, path, file_format_version=5)
    elif path.suffix in (".sav", ".dta"):
        (pyreadstat.write_sav if path.suffix == ".sav" else pyreadstat.write_dta)(frame, path)
    elif path.suffix == ".rds":
        rdata.write_rds(path, frame.astype({"id": object, "arm": object, "sex": object}))
    elif path.suffix == ".parquet":
        frame.to_parquet(path)
    else:
        write_rows(list(frame), frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), path)


def write_rows(header: list[str], rows: list[list[object]], path: Path) -> None:
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in (header, *rows):
            sheet.append(row)
        book.save(path)
        return
    metadata = {"records": len(rows), "columns": [{"name": name} for name in header]}
    lines = [metadata | {"rows": rows}] if path.suffix == ".json" else [metadata, *rows]
    path.write_text("\n".join(map(json.dumps, lines)), encoding="utf-8")


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def processor_seconds() -> float:
    """With those of the process that reads SPSS and Stata files."""
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def load(rows: int, path: Path) -> None:
    plan = parse_plan((PBC / "study.yaml").read_bytes().replace(b"data/trial.csv", path.name.encode()))
    if len(load_trial(plan, path.parent).frame) != rows:
        raise SystemExit(f"{path.name} was not read whole.")


def cost(rows: int, path: Path) -> tuple[float, int]:
    """Processor seconds and peak memory, beyond what the imports and a tiny file have taken."""
    load(WARM_UP, path.with_stem(str(WARM_UP)))
    start, before = processor_seconds(), peak_bytes()
    load(rows, path)
    return processor_seconds() - start, peak_bytes() - before


def measure(formats: tuple[str, ...] = FORMATS) -> list[tuple[str, str, str]]:
    figures = []
    # A new process for each task, so that a peak of memory is that task's alone.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in formats:
            sizes = R_SIZES if name == "rds" else (SMALL, LARGE)
            with tempfile.TemporaryDirectory() as folder:
                files = {rows: Path(folder, f"{rows}.{name}") for rows in (WARM_UP, *sizes)}
                list(pool.map(write, files, files.values()))
                small, large = (pool.submit(cost, rows, files[rows]).result() for rows in sizes)
            work = f"Reading and validating {sizes[1]:,} rows of {name}, against {sizes[0]:,}"
            figures += [
                (f"{work}: processor time", f"{large[0] / small[0]:.1f}× ({large[0]:.1f} s)", "at most 12×"),
                (f"{work}: memory", f"{large[1] / small[1]:.1f}× ({large[1] / 1e6:,.0f} MB)", "at most 12×"),
            ]
    return figures


if __name__ == "__main__":
    for work, figure, target in measure(tuple(sys.argv[1:]) or FORMATS):
        print(f"{work}: {figure} ({target})")
