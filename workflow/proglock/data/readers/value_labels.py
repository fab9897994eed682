"""Columns whose codes have labels, as in SPSS and Stata."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from proglock.data.readers import limits
from proglock.data.readers.table import Cells, as_text
from proglock.levels import level_key

_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]+)?")


def with_labels(cells: Cells, labels: Mapping[str | float, str]) -> Cells:
    """The labels in place of the codes that have one. The codes are kept, unless the labels are themselves numbers."""
    by_key = {level_key(code): label.strip() for code, label in labels.items() if label.strip()}
    if not by_key:
        return cells
    positions, codes = pd.factorize(cells.text)
    used = [by_key[key] for key in map(level_key, codes) if key in by_key]
    if not used:
        return cells
    size = max(map(len, used)) * len(positions)
    limits.check_size(cells.place, size, limits.MAX_TEXT_BYTES, "has a column whose text is")
    texts = as_text([by_key.get(level_key(code), code) for code in codes]).iloc[positions].reset_index(drop=True)
    # ECOG 0, 1 and 2 are often stored as the codes 1, 2 and 3, which must never pass for them.
    misleading = any(_NUMBER.fullmatch(label) and level_key(label) != key for key, label in by_key.items())
    return replace(cells, numbers=None, strings=texts, codes=None if misleading else cells)
