"""A table that stands alone, independent of the format that it is printed in."""

from dataclasses import dataclass, field
from typing import Literal

RowKind = Literal["data", "detail", "strong", "heading", "remark"]


@dataclass(frozen=True)
class Row:
    """A `heading` or `remark` has one cell, which spans the table. A `detail` is indented."""

    cells: tuple[str, ...]
    kind: RowKind = "data"


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]  # A line feed in a cell breaks the line.
    rows: list[Row]
    align: str  # A letter for each column: l(eft), r(ight), or c for code such as a hash.
    context: str = ""  # Study, population and endpoint, under the title.
    notes: list[str] = field(default_factory=list)
    widths: tuple[int, ...] = ()  # In percent; without them the contents decide.
