"""CDISC Dataset-JSON 1.1, and its NDJSON form: the metadata on the first line, then one row to a line."""

import contextlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from proglock.data.readers import grid, limits
from proglock.data.readers.delimited import lines
from proglock.data.readers.encodings import text_encoding, undecodable
from proglock.data.readers.table import Cells, FileTable, Request, header_text
from proglock.data.readers.typed_cells import ColumnBuilder, row_numbers
from proglock.errors import InputError

_NUMBER_TYPES = ("integer", "decimal", "float", "double")
_AGAIN = "If the file is cut short, copy or export it again."


def read_dataset_json(path: Path, request: Request) -> FileTable:
    encoding, place = text_encoding(path, request), request.place
    try:
        with path.open(encoding=encoding.name) as file:
            metadata = None
            with contextlib.suppress(json.JSONDecodeError):
                start = (file.readline(limits.MAX_LINE_BYTES) for _ in range(limits.MAX_TITLE_ROWS))
                metadata = json.loads(next(filter(str.strip, start), ""))
            file.seek(0)
            if isinstance(metadata, dict) and "rows" not in metadata:
                filled = ((number, line) for number, line in enumerate(lines(file, place), 1) if line.strip())
                rows = (_parse(line, place, number) for number, line in itertools.islice(filled, 1, None))
                return encoding.record(_table(metadata, rows, request))
            limits.check_size(place, path.stat().st_size, limits.MAX_JSON_BYTES)
            document = _parse(file.read(), place, 1)
    except UnicodeError:
        raise undecodable(request, encoding) from None
    if not isinstance(document, dict) or not isinstance(document.get("rows", []), list):
        raise _not_dataset_json(place)
    return encoding.record(_table(document, iter(document.get("rows", [])), request))


def _parse(text: str, place: str, first_line: int) -> Any:
    try:
        return json.loads(text.rstrip().removesuffix("\x1a"))
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise InputError(f"{place}, line {line} is not valid JSON: {error.msg}. {_AGAIN}") from None


def _not_dataset_json(place: str) -> InputError:
    return InputError(
        f"{place} is JSON, but not Dataset-JSON 1.1, which has `records`, `columns` with names, and `rows`. "
        "Export it in that version, or as XPT or CSV."
    )


def _table(metadata: dict[str, Any], rows: Iterator[Any], request: Request) -> FileTable:
    place, columns, declared = request.place, metadata.get("columns"), metadata.get("records")
    if isinstance(declared, str) and declared.isdecimal():
        declared = int(declared)
    if not isinstance(columns, list) or not isinstance(declared, int | float):
        raise _not_dataset_json(place)
    if not columns or not all(isinstance(column, dict) and isinstance(column.get("name"), str) for column in columns):
        raise _not_dataset_json(place)
    headers = [header_text(column["name"]) for column in columns]
    positions = request.positions(headers)
    limits.check_shape(place, int(declared), len(headers), len(positions))
    builders = {i: ColumnBuilder(place, headers[i], str(columns[i].get("label") or "")) for i in positions}
    count = 0
    while batch := list(itertools.islice(rows, grid.batch_size(len(headers)))):
        for number, row in enumerate(batch, count + 1):
            if not isinstance(row, list) or len(row) != len(headers):
                raise InputError(f"{place}, row {number} is not a list of {len(headers)} values. Export it again.")
        count += len(batch)
        if count > declared:
            raise InputError(f"{place} holds more rows than the {declared:,} that `records` declares. Export it again.")
        for i, builder in builders.items():
            builder.extend([row[i] for row in batch])
    if count != declared:
        raise InputError(f"{place} declares {declared:,} records and holds {count:,}. {_AGAIN}")
    numbers = row_numbers(count)
    return FileTable(
        place, headers, [_typed(b.finish(numbers), columns[i].get("dataType")) for i, b in builders.items()]
    )


def _typed(cells: Cells, data_type: object) -> Cells:
    """The standard writes a decimal as text, with a point."""
    if data_type not in _NUMBER_TYPES or cells.strings is None:
        return cells
    if not cells.text.str.fullmatch(r"(-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][+-]?[0-9]{1,2})?)?").all():
        return cells
    return replace(cells, numbers=np.array([float(text or "nan") for text in cells.text.tolist()]), strings=None)
