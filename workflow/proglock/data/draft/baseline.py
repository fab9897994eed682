"""Which variables of an ADaM file are known, by name or label, to be measured before randomization."""

import re

from proglock.data.readers.table import Cells

_NAME = re.compile(
    r"""A?AGE|SEX|RACE|ETHNIC|COUNTRY|REGION\d*|HEIGHT|WEIGHT|BMI|BSA|\w+BL|BL\w{3,}|BASE\w+|B?ECOG(PS)?|KPS
    |STR(AT[A-Z]*)?\d*[RV]?|PRI?OR\w+|SMOK\w*|STAGE|GRADE|HIST(OL\w*)?""",
    re.VERBOSE,
)
_LABEL = re.compile(
    r"baseline|screening|at (randomi[sz]ation|entry|enrol|diagnosis|study entry)|\bprior\b|history of|stratification"
    r"|education|duration of disease|\bmmse\b",
    re.IGNORECASE,
)
_LATER = re.compile(
    r"post.?baseline|(from|after|over|since|to) baseline|change|shift|prior to (death|progr)", re.IGNORECASE
)


def known_at_baseline(cells: Cells) -> bool:
    return bool(_NAME.fullmatch(cells.header.upper()) or _LABEL.search(cells.label)) and not _LATER.search(cells.label)
