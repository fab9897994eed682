"""One function per rule: read, compute, write. A rule names its step as `steps.<module>.<function>`."""

import threading
from importlib import import_module
from types import ModuleType

_importing = threading.RLock()


def __getattr__(name: str) -> ModuleType:
    """Import a module when a rule first needs it, one at a time: rules run in threads, and imports can race."""
    if name.startswith("_"):
        raise AttributeError(name)
    with _importing:
        return import_module(f"{__name__}.{name}")
