"""The libraries that only some learners need."""

from importlib import import_module
from types import ModuleType

from proglock.errors import InputError

# Learner: the module that it imports, that module's package, and the extra that installs it.
EXTRAS = {
    "survival_forest": ("sksurv.tree", "scikit-survival", "survival-forest"),
    "bart": ("stochtree", "stochtree", "bart"),
}


def library_of(learner: str) -> ModuleType:
    module, package, extra = EXTRAS[learner]
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Training with `learner: {learner}` needs {package}, which cannot be imported ({error}). Install it with\n"
            f'  pip install "proglock[{extra}]"\n'
            "A model that is already frozen scores without it."
        ) from None
