"""The error of a trial without arms. It stands alone, so that catching it does not import pandas."""

from proglock.errors import InputError


class MissingArmColumn(InputError):
    """The trial's files have no arm column, so reading them has unblinded nobody."""
