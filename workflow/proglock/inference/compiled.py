"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# No fastmath: it would let the order of a sum, and so its last bits, depend on the processor.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, and keep the machine code between runs if there is anywhere to write it.

    Numba notices changes to a kernel's own file only, so a kernel must not call one from another file.
    """
    try:
        compiled = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache folder is writable.
        compiled = njit(**_OPTIONS)(function)
    return cast("Callable[_Arguments, _Result]", compiled)
