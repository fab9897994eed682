"""A table as RTF for the study report. Every page repeats the title, the column heads and the notes."""

import struct
import textwrap
from collections.abc import Sequence

import polars as pl
import rtflite

from proglock.documents.table import Table

_WIDTH = 9.0  # Inches, on Letter paper turned sideways.
# Of 9 pt text, with room to spare: a word processor that must break a page itself leaves it without a title.
_LINES_PER_PAGE = 37
_CHARACTERS_PER_LINE = 160
_FEWEST_ROWS = 8
_FORMATS = {"heading": "b", "strong": "b", "remark": "i"}
_TEXT = {"text_font_size": [[9]], "text_convert": [[False]], "text_hyphenation": [[False]]}
_OPEN_SIDES = {"border_left": [[""]], "border_right": [[""]]}


def table_rtf(table: Table, study: str, source: str) -> bytes:
    columns = len(table.align)
    cells = [[*map(_escaped, row.cells), *[""] * (columns - len(row.cells))] for row in table.rows]
    shape = {
        "col_rel_width": _widths(table),
        "text_justification": [["l" if side == "l" else "r" for side in table.align]],
    }
    notes, heading_lines = [*table.notes, source], max(name.count("\n") + 1 for name in table.header)
    room = _LINES_PER_PAGE - heading_lines - _lines([table.title, table.context])
    notes_repeat = room - _lines(notes) >= _FEWEST_ROWS
    document = rtflite.RTFDocument(
        df=pl.DataFrame(cells, schema={f"column{i}": pl.String for i in range(columns)}, orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="landscape",
            margin=[1, 1, 1, 0.75, 0.7, 0.5],
            col_width=_WIDTH,
            # rtflite takes one row for the column heads and one for the notes.
            nrow=2 + max(_FEWEST_ROWS, room - _lines(notes) * notes_repeat),
            border_first="single",
            border_last="single",
            page_footnote="all" if notes_repeat else "last",
        ),
        rtf_page_header=rtflite.RTFPageHeader(
            text=f"Study {_escaped(study)}    Page \\chpgn  of {{\\field{{\\*\\fldinst NUMPAGES }}}}",
            text_font_size=[9],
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
        rtf_column_header=[
            rtflite.RTFColumnHeader(
                text=list(map(_escaped, table.header)), text_format=[["b"]], **shape, **_TEXT, **_OPEN_SIDES
            )
        ],
        rtf_body=rtflite.RTFBody(
            text_format=[[_FORMATS.get(row.kind, "")] * columns for row in table.rows],
            text_indent_left=[[160 * (row.kind in ("detail", "remark")), *[0] * (columns - 1)] for row in table.rows],
            **shape,
            **_TEXT,
            **_OPEN_SIDES,
        ),
        rtf_footnote=rtflite.RTFFootnote(text=list(map(_escaped, notes)), as_table=False, **_TEXT),
    )
    return str(document.rtf_encode()).encode("ascii")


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


def _lines(paragraphs: Sequence[str]) -> int:
    return sum(len(textwrap.wrap(paragraph, _CHARACTERS_PER_LINE)) for paragraph in paragraphs)


def _widths(table: Table) -> list[float]:
    """By the longest line of each column. Headings and remarks lie in the first, as rtflite's rows cannot span."""
    widths = [0] * len(table.align)
    for row in (table.header, *(row.cells for row in table.rows)):
        for column, cell in enumerate(row):
            widths[column] = max(widths[column], *(len(line) for line in cell.split("\n")))
    return [min(width, 30 if column else 72) + 4.0 for column, width in enumerate(widths)]
