"""A table as RTF for the study report. Every page repeats the title, the column heads and the notes.

Pages are laid out here, so that a group stays with its heading.
"""

import struct
import textwrap
from collections.abc import Iterator, Sequence
from itertools import accumulate

from proglock.outputs.table import Row, Table

# In inches, on Letter paper turned sideways. A character is as wide as in the widest stand-in for Times at 9 pt.
_WIDTH, _CHARACTER, _PADDING, _NARROWEST_STUB = 9.0, 0.075, 0.25, 1.5
# With room to spare: a word processor that must break a page itself leaves the next without a title.
_LINES_PER_PAGE = 38
_FEWEST_LINES = 8
_TWIPS = 1440  # In an inch.
_FORMATS = {"heading": r"\b", "strong": r"\b", "remark": r"\i"}
_RULE = r"\brdrs\brdrw15"
_DOCUMENT = (
    r"{\rtf1\ansi\deff0\deflang1033{\fonttbl{\f0\froman\fcharset0 Times New Roman;}}"
    r"\paperw15840\paperh12240\landscape\margl1440\margr1440\margt1440\margb1080\headery1008\footery720"
)
_PAGE_NUMBER = r"Page {\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"


def table_rtf(table: Table, study: str, source: str) -> bytes:
    widths, notes = _widths(table), [*table.notes, source]
    room = _LINES_PER_PAGE - _height(table.header, widths) - 1 - _lines(table.title, table.context)
    notes_repeat = room - _lines(*notes) >= _FEWEST_LINES
    pages = list(_pages(table.rows, widths, max(_FEWEST_LINES, room - _lines(*notes) * notes_repeat)))
    lines = [_DOCUMENT, rf"{{\header\pard\qr\fs18 Study {_escaped(study)}    {_PAGE_NUMBER}\par}}"]
    for rows in pages:
        new_page = "" if rows is pages[0] else r"\pagebb"
        lines.append(rf"{{\pard{new_page}\qc\sa80\fs22\b {_escaped(table.title)}\par}}")
        lines.append(rf"{{\pard\qc\sa80\fs18 {_escaped(table.context)}\par}}")
        if table.header:
            lines.append(
                _row(Row(table.header, "strong"), table.align, widths, rf"\clbrdrt{_RULE}\clbrdrb{_RULE}\clvertalb")
            )
        for i, row in enumerate(rows, start=1):
            lines.append(_row(row, table.align, widths, rf"\clbrdrb{_RULE}" if i == len(rows) else ""))
        shown = notes if notes_repeat or rows is pages[-1] else ["Notes: see the last page."]
        lines += [rf"{{\pard\sb30\fs18 {_escaped(note)}\par}}" for note in shown]
    return "\n".join([*lines, "}\n"]).encode("ascii")


def _row(row: Row, align: str, widths: list[float], borders: str) -> str:
    if len(row.cells) == 1:
        align, widths = "r" if row.kind == "remark" else "l", [_WIDTH]
    edges = "".join(rf"{borders}\cellx{round(edge * _TWIPS)}" for edge in accumulate(widths))
    cells = (
        rf"\pard\intbl\q{'r' if side == 'r' else 'l'}\li{160 * (row.kind == 'detail' and i == 0)}\sb15\sa15"
        rf"{{\fs18{_FORMATS.get(row.kind, '')} {_escaped(cell)}}}\cell"
        for i, (cell, side) in enumerate(zip(row.cells, align, strict=True))
    )
    return rf"\trowd\trgaph108\trkeep{edges}{''.join(cells)}\row"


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

    if table.widths:
        return [_WIDTH * percent / 100 for percent in table.widths]
    header = table.header or ("",) * len(table.align)
    body = [row.cells for row in table.rows if len(row.cells) > 1]
    words = ["\n".join(word[:12] for word in name.split()) for name in header]
    least, most = needed([words, *body]), needed([header, *body])
    room = _WIDTH - _NARROWEST_STUB
    share = min(1, max(0, room - sum(least)) / max(sum(most) - sum(least), 1e-9))
    widths = [
        (low + share * (high - low)) * min(1, room / max(sum(least), 1e-9))
        for low, high in zip(least, most, strict=True)
    ]
    return [_WIDTH - sum(widths), *widths]


def _height(cells: Sequence[str], widths: Sequence[float]) -> int:
    if not cells:
        return 0
    sizes = [_WIDTH] if len(cells) == 1 else widths
    return max(_lines(*cell.split("\n"), width=width) for cell, width in zip(cells, sizes, strict=True))


def _lines(*paragraphs: str, width: float = _WIDTH) -> int:
    characters = max(1, round((width - _PADDING) / _CHARACTER))
    return sum(max(1, len(textwrap.wrap(paragraph, characters))) for paragraph in paragraphs)


def _escaped(text: str) -> str:
    return "".join(map(_character, text))


def _character(character: str) -> str:
    if character in "\\{}":
        return f"\\{character}"
    if " " <= character <= "~":
        return character
    if character == "\n":
        return "\\line "
    return "".join(f"\\uc1\\u{unit}?" for (unit,) in struct.iter_unpack("<h", character.encode("utf-16-le")))
