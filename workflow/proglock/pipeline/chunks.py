"""Chunks of replicates between the steps of a simulation."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from proglock.errors import RefusalError
from proglock.files import atomic, canonical_json, file_sha256, sha256, write_csv
from proglock.pipeline.job import Job, listed
from proglock.simulation.replicates import Chunk, join

Simulate = Callable[[range], Chunk]
# Loading holds the GIL, so the jobs of one process share what the first has loaded, by the hash of its source.
_loaded: dict[str, Simulate] = {}
_loading = threading.Lock()


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> Chunk:
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def write_chunk(job: Job, simulator: Callable[[Job], Simulate], step: int) -> None:
    """Simulate the replicates that the job's wildcards name, with word of the progress after each `step` of them."""
    source = _source(job)
    with _loading:
        if source not in _loaded:
            _loaded.clear()
            _loaded[source] = simulator(job)
        simulate = _loaded[source]
    first, last = (int(job.params["wildcards"][name]) for name in ("first", "last"))
    parts = []
    for start in range(first, last + 1, step):
        parts.append(simulate(range(start, min(start + step, last + 1))))
        job.progress(f"replicates {start:,} to {parts[-1]['replicate'][-1]:,}")
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    write_arrays(job.output("chunk"), arrays | {"source": np.array(source)})


def read_chunks(job: Job) -> Chunk:
    """All replicates. The job's other inputs must be those of the jobs that simulated them."""
    source, chunks = _source(job), []
    for path in listed(job.inputs["chunks"]):
        chunks.append(read_arrays(job.folder / path))
        # A cluster's job can outlive a killed command, and finish after the next has changed the settings.
        if str(chunks[-1].pop("source")) != source:
            raise RefusalError(f"{path} comes from an earlier simulation. Delete it and run the command again.")
    return join(chunks)


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_csv(path, list(table.columns), table.itertuples(index=False))


def read_table(path: Path) -> pd.DataFrame:
    """Only an empty cell is missing: `null` is the name of an effect. An analysis may be called `1`."""
    as_text = dict.fromkeys(("analysis", "hypothesis"), lambda name: name.removeprefix("'"))
    return pd.read_csv(path, converters=as_text, keep_default_na=False, na_values=[""])


def _source(job: Job) -> str:
    hashes = {name: file_sha256(job.input(name)) for name in job.inputs if name != "chunks"}
    return sha256(canonical_json([job.plan.seed, hashes]))
