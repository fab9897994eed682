"""Join a file of outcomes, such as ADTTE, to a file of subjects, such as ADSL."""

import re

import numpy as np
import pandas as pd

from proglock.arrays import Integers
from proglock.data import values
from proglock.data.checks.problems import Problems
from proglock.data.readers.table import Cells, plain, quoted

# SAS transport files hold IBM floats, and text exports about 15 digits.
_TOLERANCE = 1e-9
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def subject_positions(cells: Cells, ids: "pd.Series[str]", subjects: Cells, subject_ids: "pd.Series[str]") -> Integers:
    """Where each row's subject stands in the file of subjects."""
    problems = Problems()
    for column, column_ids in ((cells, ids), (subjects, subject_ids)):
        problems.add_cells(column, column_ids, column_ids.isna().to_numpy(), lambda _: "is missing. Enter it")
    repeated = (subject_ids.duplicated(keep=False) & subject_ids.notna()).to_numpy()
    problems.add_repeats(subjects, subject_ids, repeated, "A file under `subjects` has one row for each")
    problems.raise_if_any()
    positions = pd.Index(subject_ids).get_indexer(pd.Index(ids)).astype(np.int64)
    problems.add_cells(
        cells,
        ids,
        positions < 0,
        lambda _: f"is not in {subjects.place}",
        "Write it alike in both files, with the same case and leading zeros",
    )
    problems.raise_if_any()
    return positions


def add_conflicts(ours: Cells, theirs: Cells, ids: "pd.Series[str]", problems: Problems) -> None:
    """Report the subjects for whom two files give a column different values."""
    differs = (ours.text != theirs.text).to_numpy(bool, copy=True)
    for first, second in ((ours.coded, theirs), (ours, theirs.coded)) if ours.codes or theirs.codes else ():
        differs &= (first.text != second.text).to_numpy(bool)
    pairs = list(zip(ours.text[differs].tolist(), theirs.text[differs].tolist(), strict=True))
    conflicts = {pair for pair in set(pairs) if not _same(*pair)}
    differs[differs] = [pair in conflicts for pair in pairs]
    others = (pair[1] for pair in pairs if pair in conflicts)  # In the order in which `add_cells` asks for them.
    problems.add_cells(
        ours,
        ids,
        differs,
        lambda text: f"is {quoted(text)}, but {quoted(next(others))} in {theirs.place}",
        f"Export both files from the same data, or drop {plain(ours.header)} from one",
    )


def _same(first: str, second: str) -> bool:
    if values.is_missing(first) or values.is_missing(second):
        return values.is_missing(first) and values.is_missing(second)
    keys = values.cell_key(first), values.cell_key(second)
    # Formats spell dates in their own ways, so a date can be compared only with one in the same notation.
    if keys[0] == keys[1] or bool(_ISO_DATE.match(first)) != bool(_ISO_DATE.match(second)):
        return True
    if _ISO_DATE.match(first):
        return first[:10] == second[:10]
    try:
        return abs(float(keys[0]) - float(keys[1])) <= _TOLERANCE * abs(float(keys[0]))
    except ValueError:
        return False
