"""The study file as text: how it may be saved, how scalars are read, and its limits."""

import codecs

import pytest

from proglock.errors import InputError
from proglock.study.loading import load_plan
from proglock.study.yaml_nodes import MAX_BYTES
from study_file.samples import FULL, SMALLEST, changed, locked, plan, refusal

SAVED = {
    "UTF-8 with a mark": FULL.encode("utf-8-sig"),
    "UTF-16": FULL.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + FULL.encode("utf-16-be"),
    "UTF-16, unmarked": FULL.encode("utf-16-le"),
    "ANSI": FULL.replace("\n", "\r\n").encode("cp1252"),
    "CR": FULL.replace("\n", "\r"),
    "no last line end": FULL.rstrip(),
    "DOS end mark": FULL + "\x1a",
    "no-break spaces": FULL.replace(" ", "\u00a0"),
    "spaces at line ends": FULL.replace("\n", "  \n"),
    "tabs at line ends": FULL.replace("\n", " \t\r\n"),
    "document marker": "---\n" + FULL,
}


@pytest.mark.parametrize("form", SAVED)
def test_file_as_editors_save_it_gives_the_same_plan(form):
    assert locked(SAVED[form]) == locked(FULL)


@pytest.mark.parametrize("text", ["Y", "N", "No", "off", "true", "null", "NA", "007", "1.10", "1e3", "0x1F", "12:30"])
def test_scalar_stays_the_text_that_was_typed(text):
    edited = changed("control: Placebo", f"control: {text}", changed("ITTFL: Y", f"ITTFL: {text}"))
    edited = changed("[wild type, mutant]", f"[{text}, other], recode: {{{text}: {text}}}", edited)
    read = plan(edited)
    assert (read.control, read.trial.where["ITTFL"], read.covariates["kras"].levels[0]) == (text, (text,), text)
    assert read.trial.columns["kras"].recode == {text: text}


def test_tag_runs_nothing_and_an_alias_repeats_its_value():
    edited = changed("title: Drug A against placebo", "title: !!python/name:os.getcwd A")
    read = plan(changed("[wild type, mutant]", "*sexes", changed("[F, M]", "&sexes [F, M]", edited)))
    assert (read.title, read.covariates["kras"].levels) == ("A", ("F", "M"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("# nothing yet\n", "study.yaml is empty"),
        ("id,time\n1,2\n", "must be keys with values"),
        (changed("  id: USUBJID", "\tid: USUBJID"), "line 19: YAML allows no tab here"),
        (changed("[age, sex]", "[age, sex"), "from line 31"),
        (changed("control: Placebo", "control: Arm: A"), "line 23: mapping values are not allowed here"),
        (changed("Placebo", "Pla\x07cebo"), "line 23: there is an invisible control character"),
        (changed("Placebo", r'"Pla\ncebo"'), "line 23: trial.control holds a line break"),
        (changed("data/adtte.xpt", r'"data\Users.xpt"'), "line 16: expected escape sequence"),
        (f"```yaml\n{FULL}```\n", "line 1: ``` is left from copying"),
        (f"{FULL}---\n{FULL}", "line 40: but found another document"),
        (FULL.encode() + b"# caf\xe9\n", "line 3 would be garbled. Save it as UTF-8"),
        (changed("placebo", "плацебо", SMALLEST).encode("cp1251"), "line 4 would be garbled"),
        (FULL.encode("utf-16")[:-1], "Save it as UTF-8"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_unreadable_text_is_refused_with_its_line(content, words):
    assert words in refusal(content)


BEYOND = {
    "nested lists": "a: " + "[" * 100_000,
    "nested blocks": "".join(f"{' ' * depth}a:\n" for depth in range(1000)),
    "aliases of aliases": "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
    "an alias within itself": "covariates: &a {b: *a}",
    "aliases of a long text": f"seed: &a {'x' * 100_000}\nsubgroups: [{'*a, ' * 10_000}]",
    "a chain of aliases": "subgroups:\n- &a0 [x]\n" + "".join(f"- &a{i + 1} [*a{i}]\n" for i in range(600)),
}


@pytest.mark.parametrize("case", BEYOND)
def test_nesting_and_aliases_beyond_the_limits_are_refused(case):
    assert "beyond the limits of 20 levels of nesting and 200,000 values" in refusal(BEYOND[case])


def test_folder_without_a_readable_study_file_says_why(tmp_path):
    with pytest.raises(InputError, match="start one with `proglock init`"):
        load_plan(tmp_path)
    (tmp_path / "study.yaml.txt").write_text(FULL, "utf-8")
    with pytest.raises(InputError, match=r"was saved as study\.yaml\.txt"):
        load_plan(tmp_path)
    (tmp_path / "study.yaml").write_text(FULL + "#" * MAX_BYTES, "utf-8")
    with pytest.raises(InputError, match="larger than the limit of 2,000,000 bytes"):
        load_plan(tmp_path)
