"""Seeded damage to a study file ends in a plan or in an InputError, and in nothing else."""

import json
import random
import re

import pytest

from proglock.errors import InputError
from proglock.files import canonical_json
from study_file.samples import FULL, plan

TURNS = 80
TOKENS = [
    *"[]{}:,'\"#!?|>-~%\\é² \n\t\0\x85\ufeff",
    *("", "[]", "{}", "&a", "*a", "!!set", "---", "<<", "null", "0", "-1", "1e999", "0.5", "score", "age", "FILL_IN"),
    *("\n  ", "[[a]]", "{a: b}", r'"\ud800"', r'"\U99999999"', "9" * 5000),
]
VALUES = [None, "", "x", "age", "score", "supplied", 0, -1, 1.5, 1e300, True, [], [[]], ["x"], [{}], {}, {"x": 1}]


def with_odd_text(rng):
    pieces = re.findall(r"\w+|\W", FULL)
    for _ in range(rng.choice([1, 1, 3])):
        pieces[rng.randrange(len(pieces))] = rng.choice(rng.choice([TOKENS, pieces]))
    return "".join(pieces)


def with_odd_bytes(rng):
    content = bytearray(FULL.encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
    content[rng.randrange(len(content))] = rng.randrange(256)
    return bytes(content[: rng.choice([None, None, rng.randrange(len(content))])])


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


COMPLETE = json.dumps(plan(FULL).document)


def with_odd_values(rng):
    """Sound YAML, so that the damage reaches the schema and the rules behind it."""
    document = json.loads(COMPLETE)
    found = list(places(document))
    (parent, key), (other, name) = rng.sample(found, 2)
    if rng.random() < 0.2:
        del parent[key]
    else:
        parent[key] = json.loads(json.dumps(rng.choice([rng.choice(VALUES), other[name]])))
    return json.dumps(document)


@pytest.mark.parametrize("damage", [with_odd_text, with_odd_bytes, with_odd_values])
def test_damaged_file_gives_a_plan_or_a_refusal(damage):
    rng, messages = random.Random(1), []
    for _ in range(TURNS):
        try:
            canonical_json(plan(damage(rng)).locked)
            messages.append("")
        except InputError as error:
            messages.append(str(error))
    assert {message.encode()[:10] for message in messages} == {b"", b"study.yaml"}
