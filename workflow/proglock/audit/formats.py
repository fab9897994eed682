"""Open a stored JSON record: refuse a newer format by name, and anything that breaks the schema."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator

from proglock import __version__
from proglock.assets import json_schema
from proglock.errors import RefusalError
from proglock.files import LARGEST_RECORD


def record_bytes(path: Path, place: str) -> bytes:
    if (size := path.stat().st_size) > LARGEST_RECORD:
        raise RefusalError(f"{place} has {size:,} bytes, far more than proglock writes. Restore it from a backup")
    return path.read_bytes()


def parse_record(content: bytes, schema: str, place: str) -> dict[str, Any]:
    try:
        record = json.loads(content)
    except (ValueError, RecursionError):
        raise RefusalError(f"{place} is not valid JSON") from None
    newest = json_schema(schema)["properties"]["format"]["const"]
    if isinstance(record, dict) and isinstance(record.get("format"), int) and record["format"] > newest:
        raise RefusalError(
            f"{place} has {schema} format {record['format']}, and proglock {__version__} reads up to format {newest}; "
            "install a newer proglock"
        )
    if error := next(_validator(schema).iter_errors(record), None):
        raise RefusalError(f"{place} is malformed at {error.json_path}: {error.message[:200]}")
    return dict(record)


@cache
def _validator(schema: str) -> Draft202012Validator:
    return Draft202012Validator(json_schema(schema))
