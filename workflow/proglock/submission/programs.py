"""The programs of a package, as ASCII text."""

import re

import yaml

from proglock.errors import RefusalError
from proglock.outputs.render.html import render_html
from proglock.score.registry import LEARNERS
from proglock.study import yaml_nodes
from proglock.study.loading import parse_plan
from proglock.submission.bundle import ENTITY
from proglock.submission.package_paths import Places

PINS = "requirements-rerun.txt"
# Those for which .ci/wheels finds a wheel of every pin.
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def ascii_study_file(content: bytes) -> str:
    """The same plan, comments kept: a value that is not ASCII is written with YAML's escapes."""
    text = re.sub("\r\n?", "\n", yaml_nodes.decode(content))
    parts, position = [], 0
    for token in yaml.scan(text, Loader=yaml.BaseLoader):
        start, end = token.start_mark.index, token.end_mark.index
        if isinstance(token, yaml.ScalarToken) and not text[start:end].isascii():
            quoted = token.value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
            parts += [text[position:start], f'"{quoted}"', "\n" if token.style in ("|", ">") else ""]
            position = end
    escaped = "".join([*parts, text[position:]]).encode("ascii", "backslashreplace").decode()
    if parse_plan(escaped.encode()).document != parse_plan(content).document:
        raise RefusalError(
            "study.yaml cannot be written as ASCII with the same meaning. Put its text in single quotes."
        )
    return escaped


def bootstrap(places: Places) -> str:
    extras = [name for name, learner in LEARNERS.items() if learner.extra]
    values = {"places": places, "learners_with_extras": extras, "pythons": PYTHONS, "entity": ENTITY}
    return render_html("submission/rerun.py.j2", **values) + "\n"
