"""A table as RTF for the study report. Every page repeats the title, the column heads and the notes.

Pages are laid out here, one rtflite document each: its own paging parts a group from its heading, and starts the rows'
formats again on every page.
"""

import re
import struct
import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import polars as pl
import rtflite

from proglock.documents.table import Row, Table

# In inches, on Letter paper turned sideways. A character is as wide as in the widest stand-in for Times at 9 pt.
_WIDTH, _CHARACTER, _PADDING, _NARROWEST_STUB = 9.0, 0.075, 0.25, 1.5
# With room to spare: a word processor that must break a page itself leaves the next without a title.
_LINES_PER_PAGE = 38
_FEWEST_LINES = 8
_FORMATS = {"heading": "b", "strong": "b", "remark": "i"}
_TEXT = {"text_font_size": [[9]], "text_convert": [[False]], "text_hyphenation": [[False]]}
_OPEN_SIDES = {"border_left": [[""]], "border_right": [[""]]}
_PAGE_NUMBER = r"Page {\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"
_PREAMBLE = re.compile(r".*?\\footery\d+\s*\{\\pard", re.DOTALL)


def table_rtf(table: Table, study: str, source: str) -> bytes:
    widths, notes = _widths(table), [*table.notes, source]
    room = _LINES_PER_PAGE - _height(table.header, widths) - 1 - _lines(table.title, table.context)
    notes_repeat = room - _lines(*notes) >= _FEWEST_LINES
    pages = list(_pages(table.rows, widths, max(_FEWEST_LINES, room - _lines(*notes) * notes_repeat)))
    first, *others = (
        _page(table, rows, widths, study, notes if notes_repeat or rows is pages[-1] else ["Notes: see the last page."])
        for rows in pages
    )
    parts = [first, *(_PREAMBLE.sub(r"{\\pard\\pagebb", page, count=1) for page in others)]
    return ("".join(part.rstrip().removesuffix("}") for part in parts) + "}\n").encode("ascii")


def _page(table: Table, rows: list[Row], widths: list[float], study: str, notes: list[str]) -> str:
    columns = {"col_rel_width": widths, "text_justification": [["r" if side == "r" else "l" for side in table.align]]}
    # A row can span the table only as a section of its own.
    sections = [list(section) for _, section in groupby(rows, key=lambda row: len(row.cells))]
    header = rtflite.RTFColumnHeader(
        text=list(map(_escaped, table.header)), text_format=[["b"]], **columns, **_TEXT, **_OPEN_SIDES
    )
    document = rtflite.RTFDocument(
        df=[pl.DataFrame([list(map(_escaped, row.cells)) for row in section], orient="row") for section in sections],
        rtf_body=[_body(section, columns, section is sections[0]) for section in sections],
        rtf_column_header=[[header], *([None] for _ in sections[1:])],
        rtf_page=rtflite.RTFPage(
            orientation="landscape",
            margin=[1, 1, 1, 0.75, 0.7, 0.5],
            col_width=_WIDTH,
            nrow=1_000_000,
            border_first="single",
            border_last="single",
        ),
        rtf_page_header=rtflite.RTFPageHeader(
            text=f"Study {_escaped(study)}    {_PAGE_NUMBER}", text_font_size=[9], text_convert=[False]
        ),
        rtf_title=rtflite.RTFTitle(
            text=[_escaped(table.title), _escaped(table.context)],
            text_font_size=[11, 9],
            text_format=["b", ""],
            text_convert=[False],
            text_hyphenation=[False],
            text_space_before=[0],
            text_space_after=[80],
        ),
        rtf_footnote=rtflite.RTFFootnote(text=list(map(_escaped, notes)), as_table=False, **_TEXT),
    )
    return str(document.rtf_encode())


def _body(rows: list[Row], columns: dict[str, Any], is_first: bool) -> Any:
    count = len(rows[0].cells)
    spanning = {"col_rel_width": [1], "text_justification": [["r" if row.kind == "remark" else "l"] for row in rows]}
    return rtflite.RTFBody(
        text_format=[[_FORMATS.get(row.kind, "")] * count for row in rows],
        text_indent_left=[[160 * (row.kind == "detail"), *[0] * (count - 1)] for row in rows],
        border_first=[["single" if is_first else ""]],
        border_last=[[""]],
        **(spanning if count == 1 else columns),
        **_TEXT,
        **_OPEN_SIDES,
    )


def _pages(rows: list[Row], widths: list[float], room: int) -> Iterator[list[Row]]:
    """A group stays on one page if it can. If not, its heading is repeated."""
    starts = [i for i, row in enumerate(rows) if row.kind == "heading" or i == 0]
    page: list[Row] = []

    def overflows(more: list[Row]) -> bool:
        return sum(_height(row.cells, widths) for row in (*page, *more)) > room

    for group in (rows[start:end] for start, end in zip(starts, [*starts[1:], len(rows)], strict=True)):
        if page and overflows(group):
            yield page
            page = []
        for row in group:
            if page and page[-1].kind != "heading" and overflows([row]):
                yield page
                page = [Row((f"{group[0].cells[0]} (continued)",), "heading")] if group[0].kind == "heading" else []
            page.append(row)
    yield page


def _widths(table: Table) -> list[float]:
    """Numbers get the room that they need, column heads what is left of that, and the first column the rest."""

    def needed(rows: list[Sequence[str]]) -> list[float]:
        longest = (max(len(line) for cell in column for line in cell.split("\n")) for column in zip(*rows, strict=True))
        return [_CHARACTER * length + _PADDING for length in longest][1:]

    body = [row.cells for row in table.rows if len(row.cells) > 1]
    words = ["\n".join(word[:12] for word in name.split()) for name in table.header]
    least, most = needed([words, *body]), needed([table.header, *body])
    room = _WIDTH - _NARROWEST_STUB
    share = min(1, max(0, room - sum(least)) / max(sum(most) - sum(least), 1e-9))
    widths = [(low + share * (high - low)) * min(1, room / sum(least)) for low, high in zip(least, most, strict=True)]
    return [_WIDTH - sum(widths), *widths]


def _height(cells: Sequence[str], widths: Sequence[float]) -> int:
    sizes = [_WIDTH] if len(cells) == 1 else widths
    return max(_lines(*cell.split("\n"), width=width) for cell, width in zip(cells, sizes, strict=True))


def _lines(*paragraphs: str, width: float = _WIDTH) -> int:
    characters = max(1, round((width - _PADDING) / _CHARACTER))
    return sum(max(1, len(textwrap.wrap(paragraph, characters))) for paragraph in paragraphs)


def _escaped(text: str) -> str:
    """rtflite passes braces, backslashes and Latin-1 through, and does not know characters beyond 16 bits."""
    return "".join(map(_character, text))


def _character(character: str) -> str:
    if character in "\\{}":
        return f"\\{character}"
    if " " <= character <= "~":
        return character
    if character == "\n":
        return "\\line "
    return "".join(f"\\uc1\\u{unit}?" for (unit,) in struct.iter_unpack("<h", character.encode("utf-16-le")))
