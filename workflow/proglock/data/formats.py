"""Choose a file's reader by its first bytes."""

from pathlib import Path

from proglock.data import limits
from proglock.data.delimited import read_delimited
from proglock.data.table import Request, Table
from proglock.errors import InputError


def read(path: Path, request: Request) -> Table:
    place = request.place
    try:
        limits.check_size(place, path.stat().st_size, limits.MAX_BYTES)
        table = read_delimited(path, request)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{place} does not exist. Put the file there, or correct its path in study.yaml.") from None
    except OSError as error:
        raise InputError(f"{place} cannot be read: {error.strerror}.") from None
    if table.columns and not table.row_count:
        raise InputError(f"{place} has a header but no rows. Export it again, with its subjects.")
    return table
