"""Data frames between steps, as Parquet: it keeps types, levels and every bit."""

from pathlib import Path

import pandas as pd

from proglock.files import atomic


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as file:
        frame.to_parquet(file, index=False)


def read_frame(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        return pd.read_parquet(file)
