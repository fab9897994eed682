"""A source's rows: its file joined to its subject-level file and filtered by `where`, with every row accounted for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from proglock.arrays import Flags, Integers
from proglock.data import adam, values
from proglock.data.checks.problems import Problems
from proglock.data.cohort import Record
from proglock.data.joining import add_conflicts, subject_positions
from proglock.data.readers import formats
from proglock.data.readers.table import Cells, FileTable, Request, header_key, listed, plain
from proglock.errors import InputError, counted
from proglock.study.columns import ARM, EVENT, ID, TIME
from proglock.study.schema import nearest
from proglock.study.sources import Source

_ADAM_COLUMNS = (
    *adam.ENDPOINTS,
    adam.TIME_UNIT,
    *adam.RANDOMIZED_FLAGS,
    adam.EVENT_DESCRIPTION,
    adam.CENSORING_DESCRIPTION,
)


@dataclass(frozen=True)
class Files:
    """A source's tables."""

    source: Source
    main: FileTable
    subjects: FileTable | None
    blind: bool = False

    @property
    def tables(self) -> list[FileTable]:
        return [self.main] if self.subjects is None else [self.main, self.subjects]

    def has(self, column: str) -> bool:
        return any(table.find(column) for table in self.tables)


@dataclass(frozen=True)
class Selection:
    """The rows that remain, in the order of the main file."""

    files: Files
    ids: "pd.Series[str]"  # Without the prefix.
    kept: Integers  # Positions in the main table,
    joined: Integers  # and in the subjects' table.

    def find(self, column: str) -> Cells | None:
        if cells := self.files.main.find(column):
            return cells if len(self.kept) == len(cells.rows) else cells.take(self.kept)
        cells = self.files.subjects.find(column) if self.files.subjects else None
        return cells.take(self.joined) if cells else None

    def narrowed(self, keep: Flags) -> "Selection":
        return Selection(self.files, self.ids[keep].reset_index(drop=True), self.kept[keep], self.joined[keep])


def column_names(source: Source) -> dict[str, str]:
    """By column of the frame, the column of the file."""
    names = {ID: source.id, ARM: source.arm, TIME: source.time, EVENT: source.status.column}
    covariates = {name: column.name for name, column in source.columns.items()}
    return {name: column for name, column in names.items() if column} | covariates


def read_files(source: Source, folder: Path, words: Iterable[str] = (), blind: bool = False) -> Files:
    """`blind` reads no column that may hold arms, unless the source names it."""
    named = [*column_names(source).values(), *source.where]
    request = Request(
        place=source.file,
        columns=frozenset(map(header_key, (*named, *_ADAM_COLUMNS, *(() if blind else adam.PLANNED_ARMS)))),
        words=frozenset((*words, *named, *(value for kept in source.where.values() for value in kept))),
        sheet=source.sheet,
        encoding=source.encoding,
        delimiter=source.delimiter,
    )
    main = formats.read(folder / source.file, request)
    if not source.subjects:
        return Files(source, main, None, blind)
    assert request.columns is not None
    # Columns that both files hold are read whether or not the study uses them, to see that the files belong together.
    # Any of them may hold the arms.
    wider = request if blind else replace(request, columns=request.columns | set(map(header_key, main.headers)) - {""})
    subjects = formats.read(
        folder / source.subjects,
        replace(wider, place=source.subjects, sheet=source.subjects_sheet, sheet_key="subjects_sheet"),
    )
    shared = {header_key(cells.header) for cells in subjects.columns}
    if shared - request.columns:
        main = formats.read(folder / source.file, replace(request, columns=request.columns | shared))
    return Files(source, main, subjects, blind)


def require_columns(files: Files, needed: Iterable[str], problems: Problems) -> bool:
    """Report each absent column. True where the rows can be selected all the same."""
    source, main = files.source, files.main
    headers = [header for table in files.tables for header in table.headers if header]
    absent = [column for column in dict.fromkeys((*needed, *source.where)) if not files.has(column)]
    if not main.columns:
        # In a file without a header, that row is a subject's, with the arm.
        first = (
            "" if files.blind else f" The first row that could be a header holds {listed(filter(None, main.headers))}."
        )
        problems.add(
            main.place,
            f"none of the columns {listed(absent)} was found.{first} Check the header and the names in study.yaml",
        )
        return False
    for column in absent:
        also = f", nor in {files.subjects.place}" if files.subjects else ""
        hint = " If ADSL holds it, name that file under `subjects`." if adam.is_adam(headers) and not also else ""
        closest = nearest(column, map(plain, headers), 0.6) or f" The columns are {listed(dict.fromkeys(headers))}."
        problems.add(main.place, f"there is no column {column}{also}.{closest}{hint} Correct its name in study.yaml")
    unidentified = [table for table in files.tables if not table.find(source.id)]
    for table in unidentified if source.id not in absent else ():
        problems.add(table.place, f"there is no column {source.id}, on which the two files are joined. Add it")
    return not unidentified and not set(absent) & set(source.where)


def select(files: Files, record: Record, problems: Problems, is_trial: bool) -> Selection:
    source, main, subjects = files.source, files.main, files.subjects
    for table in files.tables:
        record.readings.extend(f"{table.place}: {reading}" for reading in table.readings)
        record.warnings.extend(table.warnings)
    record.flow.append({"kind": "read", "text": f"Rows in {main.place}", "count": main.row_count})
    everyone = np.arange(main.row_count, dtype=np.int64)
    whole = Selection(files, values.identifiers(_column(main, source.id)), everyone, everyone)
    endpoint = [column for column in source.where if column.upper() in adam.ENDPOINTS and main.find(column)]
    own = [c for c in source.where if c not in endpoint and main.find(c) and not (subjects and subjects.find(c))]
    on_endpoint = _filter(whole, endpoint, record)
    selection = _filter(on_endpoint, own, record)
    _require_one_endpoint(selection)
    if subjects:
        id_cells = _column(subjects, source.id)
        subject_ids = values.identifiers(id_cells)
        main_ids = _column(main, source.id).take(selection.kept)
        selection = replace(selection, joined=subject_positions(main_ids, selection.ids, id_cells, subject_ids))
        for cells in subjects.columns:
            if cells is not id_cells and (other := _unless_repeated(main, cells.header)):
                add_conflicts(other.take(selection.kept), cells.take(selection.joined), selection.ids, problems)
        selection = _filter(selection, [c for c in source.where if c not in (*endpoint, *own)], record)
        _account_for_subjects(whole, on_endpoint, subject_ids, record, problems, is_trial)
    elif len(on_endpoint.kept) < main.row_count:
        _warn_of_absent(whole.ids[~among(whole.ids, on_endpoint.ids)].dropna(), main.place, record)
    return selection


def _column(table: FileTable, name: str) -> Cells:
    cells = table.find(name)
    assert cells is not None
    return cells


def _unless_repeated(table: FileTable, name: str) -> Cells | None:
    return table.find(name) if sum(header_key(c.header) == header_key(name) for c in table.columns) == 1 else None


def among(ids: "pd.Series[str]", others: "pd.Series[str]") -> Flags:
    found: Flags = np.array(pc.is_in(pa.array(ids), pa.array(others.dropna())), bool)
    return found


def _passes(cells: Cells, wanted: tuple[str, ...]) -> Flags:
    return values.codes(cells, dict.fromkeys(wanted, 0)) >= 0


def _filter(selection: Selection, columns: list[str], record: Record) -> Selection:
    for column in columns:
        cells, wanted = selection.find(column), selection.files.source.where[column]
        assert cells is not None
        found = values.codes(cells, {value: i for i, value in enumerate(wanted)})
        keep = found >= 0
        if not keep.any():
            raise InputError(
                f"{cells.place}: `where` keeps no row, because {plain(cells.header)} is never {listed(wanted)}. "
                f"It holds {listed(values.tally(cells))}. Correct `where` in study.yaml."
            )
        if unused := [value for value in wanted if not _passes(cells, (value,)).any()]:
            record.warnings.append(f"{cells.place}: `where` lists {listed(unused)}, which {column} never holds.")
        if not keep.all():
            text = f"Rows where {cells.header} is not {' or '.join(wanted)}"
            record.flow.append({"kind": "excluded", "text": text, "count": int((~keep).sum())})
            left_out = listed(values.tally(cells, ~keep), 10)
            record.readings.append(f"{cells.place}: `where` leaves out the rows whose {cells.header} is {left_out}.")
            selection = selection.narrowed(keep)
    return selection


def _require_one_endpoint(selection: Selection) -> None:
    main = selection.files.main
    cells = next(filter(None, map(main.find, adam.ENDPOINTS)), None)
    if cells is None:
        return
    cells = cells.take(selection.kept)
    endpoints = sorted({values.cell_key(text): text for text in values.distinct(cells)[1] if text}.values())
    if len(endpoints) > 1:
        raise InputError(
            f"{main.place} holds {len(endpoints):,} endpoints: {plain(cells.header)} is {listed(values.tally(cells))}. "
            f"Choose one in study.yaml, such as `where: {{{plain(cells.header)}: {plain(endpoints[0])}}}`."
        )


def _warn_of_absent(ids: "pd.Series[str]", place: str, record: Record) -> None:
    if absent := ids.drop_duplicates().tolist():
        record.warnings.append(
            f"{place} lacks this endpoint for {counted(len(absent), 'subject')}, left out: {listed(absent, 10)}."
        )


def _account_for_subjects(
    whole: Selection,
    on_endpoint: Selection,
    ids: "pd.Series[str]",
    record: Record,
    problems: Problems,
    is_trial: bool,
) -> None:
    """Count the subjects who have no row of the endpoint. For one who was randomized, that is a missing outcome."""
    source, main, subjects = whole.files.source, whole.files.main, whole.files.subjects
    assert subjects is not None
    rowless = ~among(ids, whole.ids)
    lacking = ~among(ids, on_endpoint.ids)
    for column, wanted in source.where.items():
        if cells := subjects.find(column):
            lacking &= _passes(cells, wanted)
    unrandomized = np.zeros(len(ids), bool)
    arms = next(filter(None, map(subjects.find, filter(None, (source.arm, *adam.PLANNED_ARMS)))), None)
    if arms:
        positions, texts = values.distinct(arms)
        unrandomized |= np.array([values.is_missing(arm) or adam.unassigned(arm) for arm in texts], bool)[positions]
    for flags in filter(None, map(subjects.find, adam.RANDOMIZED_FLAGS)):
        unrandomized |= _passes(flags, ("N",))
    lacking &= ~unrandomized
    if is_trial and arms:
        problems.add_cells(
            arms,
            ids,
            lacking,
            lambda _: f"is assigned, but {main.place} has no row of the endpoint for this subject",
            "Add the row, or define the population with `where`",
        )
    else:
        _warn_of_absent(ids[lacking].dropna(), main.place, record)
    if rowless.any():
        text = f"Subjects in {subjects.place} without a row in {main.place}"
        record.flow.append({"kind": "read", "text": text, "count": int(rowless.sum())})
        for text, group in (("Screen failures, not randomized", unrandomized), ("No outcome row", ~unrandomized)):
            if count := int((rowless & group).sum()):
                record.flow.append({"kind": "excluded", "text": text, "count": count})
