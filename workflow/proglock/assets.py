"""Where the Snakefile, rules, schemas, templates, examples and pins are: in the wheel, or in the checkout."""

import json
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_assets" if (PACKAGE / "_assets").is_dir() else PACKAGE.parents[1]

SNAKEFILE = ROOT / "Snakefile"
EXAMPLES = ROOT / "config" / "examples"
SCHEMAS = ROOT / "schemas"
TEMPLATES = ROOT / "reports"
FONTS = TEMPLATES / "fonts"
ENVS = ROOT / "envs"


@cache
def json_schema(name: str) -> dict[str, Any]:
    """The contents of `schemas/<name>.schema.json`."""
    schema: dict[str, Any] = json.loads((SCHEMAS / f"{name}.schema.json").read_text(encoding="utf-8"))
    return schema
