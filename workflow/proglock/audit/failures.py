"""What the trail keeps of an error. It goes into the package, so it holds no subject's cells and no absolute path."""

import re
from pathlib import Path

from proglock.errors import InputError, ProglockError
from proglock.study import paths

MESSAGE_LENGTH = 4000
_NOT_KEPT = "The details can quote subjects' records, so the trail does not keep them."
# As `list_problems` writes it.
_PROBLEM_LIST = re.compile(rf"^(?!{re.escape(paths.STUDY_FILE)})(\S.* has [\d,]+ problems?):(?:\n  .*)+", re.MULTILINE)
_FOLDERS = re.compile(r"""(?<![^\s("'`=])(?:/|[A-Za-z]:[\\/]|\\\\)(?:[^\s\\/](?:[^\n\\/(),;:]*[^\s\\/])?[\\/])+""")


class RejectedData(InputError):
    """Any fault of the data. Its text is for the user alone."""


class WorkflowFailure(ProglockError):
    """An error that nobody expected. Its text may quote any value, so only the log keeps it."""


def failure_text(error: BaseException, folder: Path) -> str:
    if isinstance(error, RejectedData):
        lists = "".join(f"{heading}. " for heading in _PROBLEM_LIST.findall(str(error)))
        text = f"{lists or 'The data were refused. '}{_NOT_KEPT}"
    elif isinstance(error, WorkflowFailure):
        text = f"The workflow stopped. {paths.LOGS}/ has the details."
    elif isinstance(error, ProglockError | OSError):
        text = without_cells(str(error))
    else:
        text = type(error).__name__  # A library's message may quote any value. The step's log has it.
    for spelling in (folder.absolute(), folder.resolve()):
        text = text.replace(str(spelling / "_")[:-1], "")
    return _FOLDERS.sub("", text)[:MESSAGE_LENGTH]


def without_cells(text: str) -> str:
    return _PROBLEM_LIST.sub(rf"\1. {_NOT_KEPT}", text)
