"""Bring a source's cells to the study's names, types, levels and units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from proglock.arrays import Flags, Floats
from proglock.data import values
from proglock.data.checks.arms import arm_names
from proglock.data.checks.problems import Problems
from proglock.data.cohort import Record
from proglock.data.numbers import Spelling, shown_marks
from proglock.data.readers.table import Cells, listed
from proglock.data.selection import Selection, column_names
from proglock.data.status import read_events
from proglock.study.columns import ARM, EVENT, ID, TIME
from proglock.study.plan import Plan

UNDECLARED = ""  # The level of a cell that matches no declared one, until the schema has refused it.


@dataclass
class Harmonised:
    """A source's frame before validation, beside the cells that it came from."""

    selection: Selection
    cells: dict[str, Cells]
    frame: pd.DataFrame
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unreadable: dict[str, Flags] = field(default_factory=dict)  # Cells that are reported already.


def harmonise(selection: Selection, names: Sequence[str], plan: Plan, record: Record, problems: Problems) -> Harmonised:
    """The named columns of the frame, as far as the files have them."""
    source = selection.files.source
    declared = column_names(source)
    cells = {name: found for name in names if (found := selection.find(declared[name]))}
    result = Harmonised(selection, cells, pd.DataFrame())
    result.levels = {n: c.levels for n, c in plan.covariates.items() if n in cells and c.levels is not None}
    if ARM in cells:
        result.levels[ARM] = arm_names(cells[ARM], plan)
    spellings = {name: Spelling(cells[name]) for name in cells if name not in (ID, EVENT, *result.levels)}
    marks = {
        table.place: shown_marks(spelling for spelling in spellings.values() if spelling.cells.place == table.place)
        for table in selection.files.tables
    }
    columns: dict[str, pd.Series[str] | Floats] = {}
    for name, column in cells.items():
        _record_origin(name, column, declared[name], record)
        if name == ID:
            columns[ID] = source.id_prefix + selection.ids
        elif name == EVENT:
            columns[EVENT] = read_events(column, source.status, record)
        elif name in result.levels:
            recode = source.columns[name].recode if name in source.columns else {}
            columns[name] = _category(column, result.levels[name], recode, record)
        else:
            columns[name] = _number(name, spellings.pop(name), marks[column.place], result, record, problems)
        _record_missing(column, np.asarray(pd.isna(columns[name])) & ~result.unreadable.get(name, np.False_), record)
    result.frame = pd.DataFrame(columns, copy=False)
    return result


def _record_origin(name: str, cells: Cells, declared: str, record: Record) -> None:
    origin = f"{cells.place}: {cells.header}"
    record.origins[name] = f"{record.origins[name]}; {origin}" if name in record.origins else origin
    if cells.label:
        record.labels.setdefault(name, cells.label)
    if cells.header != declared:
        record.readings.append(f"{cells.place}: The column {cells.header} is taken for {declared}.")


def _record_missing(cells: Cells, absent: Flags, record: Record) -> None:
    if cells.strings is not None and (absent & (cells.strings != "").to_numpy()).any():
        marks = listed(values.tally(cells, absent))
        record.readings.append(f"{cells.place}: {cells.header} is read as missing where it is {marks}.")


def _number(
    name: str, spelling: Spelling, marks: set[str], result: Harmonised, record: Record, problems: Problems
) -> Floats:
    files, cells = result.selection.files, spelling.cells
    semicolons = any(table.semicolons for table in files.tables if table.place == cells.place)
    numbers = spelling.read(files.source.decimal, marks, semicolons)
    problems.add_cells(cells, result.selection.ids, numbers.refused, numbers.explain)
    factor = files.source.time_factor if name == TIME else files.source.columns[name].factor
    with np.errstate(over="ignore"):
        converted = numbers.values * factor
    # Trees split on single-precision values, and sums of squares must stay finite.
    huge = np.abs(converted) > 1e30
    problems.add_cells(cells, result.selection.ids, huge, lambda text: f"is {text}, too large to be real. Correct it")
    result.unreadable[name] = numbers.refused | huge
    readings = [*numbers.readings, *([f"is multiplied by {factor:.15g}"] if factor != 1 else [])]
    record.readings.extend(f"{cells.place}: {cells.header} {reading}." for reading in readings)
    return np.where(huge, np.nan, converted)


def _category(cells: Cells, levels: tuple[str, ...], recode: dict[str, str], record: Record) -> "pd.Series[str]":
    meanings = {level: i for i, level in enumerate(levels)}
    meaning_of = values.look_up(meanings | {text: meanings[level] for text, level in recode.items()})
    positions, texts = values.distinct(cells)
    found = np.array(list(map(meaning_of, texts)), np.int64)
    pairs = zip(texts, found, strict=True)
    changed = sorted(f"{text or 'blank'} as {levels[i]}" for text, i in pairs if i >= 0 and text != levels[i])
    if changed:
        record.readings.append(f"{cells.place}: {cells.header} is read with {listed(changed)}.")
    found[found == values.UNKNOWN] = len(levels)
    dtype = pd.CategoricalDtype([*levels, UNDECLARED])
    return cast("pd.Series[str]", pd.Series(pd.Categorical.from_codes(found[positions], dtype=dtype)))
