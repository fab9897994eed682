"""The package as a whole: its files, its documents, its checks and its rerun."""

import json
import re
import shutil
import subprocess
import sys

import pypdf
import pytest

from locations import ROOT
from proglock.audit import environment
from proglock.errors import InputError
from proglock.outputs.render.rtf import table_rtf
from proglock.outputs.table import Row, Table
from proglock.pipeline.rerun import rerun, retrain
from proglock.submission import programs
from proglock.submission.verification import find_package, verify_package
from signers import new_signer
from studies import edit, hr_table, proglock, small_study, snapshot
from submission.packages import DATASETS, PROGRAMS, bootstrap, edit_xpt, rewrite_checksums, root_of

GUIDE_SECTIONS = [
    "Introduction",
    "Protocol Description",
    "Analysis Considerations Related to Multiple Analysis Datasets",
    "Analysis Data Creation and Processing Issues",
    "Analysis Dataset Descriptions",
    "Data Conformance Summary",
    "Submission of Programs",
    "Directory Structure",
    "Appendix: How to Rerun",
]


def guide_text(study):
    pages = pypdf.PdfReader(root_of(study) / DATASETS / "adrg.pdf").pages
    # pypdf reads a font that lacks some glyph, here the Chinese ones, one byte at a time.
    return " ".join(" ".join(page.extract_text() for page in pages).replace("\0", "").split())


def problems(folder, trusted=()):
    return "\n".join(problem.text for check in verify_package(folder, trusted) for problem in check.problems)


def test_every_name_is_legal_and_every_program_is_ascii(packaged, awkward):
    for study in (packaged, awkward):
        files = snapshot(study / "submission")
        assert len(files) > 35
        for path, content in files.items():
            assert re.fullmatch(r"([a-z0-9-]{1,64}/)+(?=[^/]{1,64}$)[a-z0-9-]+\.[a-z]+", path)
            assert not path.endswith((".zip", ".gz", ".whl", ".exe", ".bat", ".sh"))
            assert "/programs/" not in path or re.fullmatch(rb"[\t\n -~]*", content), path
            assert str(study.parent).encode() not in content or "/audit/" in path


def test_every_pdf_meets_the_rules_for_a_submission(packaged):
    files = sorted(packaged.glob("submission/**/*.pdf"))
    assert len(files) == 8
    for path in files:
        reader = pypdf.PdfReader(path)
        assert "%PDF-1.4" <= reader.pdf_header <= "%PDF-1.7"
        assert not reader.is_encrypted
        assert reader.outline
        assert reader.page_mode == "/UseOutlines"
        assert all(sorted(page.mediabox[2:]) == [612, 792] for page in reader.pages)
        objects = [reader.get_object(number) for number in range(1, reader.trailer["/Size"])]
        assert not re.search("/JavaScript|/JS'|/EmbeddedFile|/FileAttachment|/Launch|/AA'", repr(objects)), path
        fonts = [item for item in objects if isinstance(item, dict) and item.get("/Type") == "/Font"]
        glyphs = [font for font in fonts if "/DescendantFonts" not in font]
        assert glyphs
        assert all({"/FontFile2", "/FontFile3"} & font["/FontDescriptor"].keys() for font in glyphs)


def test_the_guide_has_its_sections_the_studys_facts_and_marks_what_the_sponsor_must_write(packaged, awkward):
    text, other = guide_text(packaged), guide_text(awkward)
    outline = pypdf.PdfReader(root_of(packaged) / DATASETS / "adrg.pdf").outline
    assert [item.title for item in outline if not isinstance(item, list)][1:] == [
        f"{number}. {title}" for number, title in enumerate(GUIDE_SECTIONS, start=1)
    ]
    assert json.loads((packaged / "frozen/lock.json").read_bytes())["model_sha256"] in text
    assert f"{hr_table(packaged)['hr'][1]:.3f} (" in text
    assert f"python3 m5/datasets/pbc/{PROGRAMS}/rerun.py" in text
    assert all(path.name in text for path in root_of(packaged).rglob("*.*"))
    assert (text.count("MISSING"), other.count("MISSING")) == (6, 3)
    assert "First paragraph of the protocol. Second paragraph." in other


def test_each_rtf_table_stands_alone_on_every_page(packaged):
    text = (root_of(packaged) / "misc/tables/hazard-ratio-2-1.rtf").read_text("ascii")
    row = hr_table(packaged).query("analysis == 'supportive'").iloc[1]
    facts = ["Study pbc", "Overall survival (days)", "placebo (reference)", "stratified by stage", "Breslow", "95% CI"]
    facts += [f"{row['hr']:.3f} ({row['ci_low']:.3f}, {row['ci_high']:.3f})", "one-sided", "rerun.py", "NUMPAGES"]
    assert [fact for fact in facts if fact not in text] == []
    rows = [Row(("Group",), "heading"), *(Row((f"row {i}", "1"), "detail") for i in range(70))]
    text = table_rtf(Table("A {title} \\ é🙂", ("", "Head"), rows, "lr", "Context", ["A note"]), "x", "Source").decode()
    repeated = [r"A \{title\} \\ \uc1\u233?\uc1\u-10179?\uc1\u-8638?", "Head", "A note", "Group"]
    assert [text.count(part) for part in repeated] == [text.count(r"\pagebb") + 1] * 4 == [3] * 4
    assert re.findall(r"row (\d+)", text) == [str(i) for i in range(70)]
    assert len(re.findall(r"(?<!\\)\{", text)) == len(re.findall(r"(?<!\\)\}", text))


def test_the_bootstrap_restores_the_source_and_gives_the_submitted_numbers(awkward, tmp_path):
    root = root_of(shutil.copytree(awkward / "submission", tmp_path / "a review"))
    printed = bootstrap(root, cwd=tmp_path / "a review")
    assert printed.splitlines()[-1].startswith("REPRODUCED")
    work = tmp_path / "a review" / "rerun"
    assert (work / "output/results/tables/hr.csv").read_bytes() == (awkward / "results/tables/hr.csv").read_bytes()
    restored = {
        name: content for name, content in snapshot(work / "source/proglock").items() if "__pycache__" not in name
    }
    assert restored == {name: (ROOT / name).read_bytes() for name in programs.source_files()}
    assert any(not content.isascii() for name, content in restored.items() if name.endswith(".py"))
    assert list((work / "source").rglob("engine.*.pyc")), "the rerun did not use the restored source"
    code = "from proglock.audit.environment import software; print(software()['code_sha256'])"
    there = subprocess.check_output([sys.executable, "-c", code], cwd=work / "source/proglock/workflow", text=True)
    assert there.strip() == environment.software()["code_sha256"]
    assert problems(root) == ""


def test_the_bootstrap_runs_nothing_from_a_damaged_bundle_and_writes_nothing_into_the_package(received, tmp_path):
    assert "inside the package" in bootstrap(received, "--into", received / "work", status=1)
    bundle = received / PROGRAMS / "proglock-pkglite.txt"
    bundle.write_bytes(bundle.read_bytes().replace(b"\n", b"\r\n"))
    assert "line ends" in bootstrap(received, cwd=tmp_path, status=1)
    assert not (tmp_path / "rerun").exists()


@pytest.mark.parametrize(
    ("name", "change", "differing"),
    [
        ("adsl", lambda frame: frame[::-1], []),
        ("adtte", lambda frame: frame.assign(CNSR=frame["CNSR"].mask(frame.index == 0, 1)), ["Hazard", "Descriptive"]),
        ("adsl", lambda frame: frame.assign(SCORE=frame["SCORE"] + 1e-7), ["Scores,"]),
        ("adsl", lambda frame: frame.assign(PLATELEI=frame["PLATELET"].fillna(250)), ["Covariates"]),
        (
            "adsl",
            lambda frame: frame.assign(BILI=frame["BILI"] * 2, BILII=frame["BILII"] * 2),
            ["Covariates", "Scores,", "Scores,", "Hazard", "Descriptive"],
        ),
    ],
)
def test_a_rerun_takes_its_numbers_from_the_transport_files(received, tmp_path, name, change, differing):
    edit_xpt(received / DATASETS / f"{name}.xpt", change)
    assert [found.what.split()[0] for found in rerun(received, tmp_path / "rerun") if not found.holds] == differing


def test_the_model_comes_back_from_the_submitted_external_cohort(received, tmp_path):
    rerun(received, tmp_path)
    assert retrain(received, tmp_path).difference == 0


def test_a_package_is_found_from_above_and_from_within(received, packaged, tmp_path):
    places = [received, *list(received.parents)[:3], received / DATASETS, received / "misc"]
    assert {find_package(place) for place in places} == {received.resolve()}
    assert find_package(tmp_path) is find_package(packaged) is None
    assert "Verified." in proglock("verify", received.parents[2])
    shutil.copytree(received, received.with_name("other"))
    with pytest.raises(InputError, match="several packages"):
        find_package(received.parents[1])


def test_verify_names_every_file_that_is_changed_missing_or_added(received):
    for path in sorted(path for path in received.rglob("*") if path.is_file()):
        content, name = path.read_bytes(), path.relative_to(received).as_posix()
        path.write_bytes(content + b"x")
        assert name in problems(received)
        path.unlink()
        assert name in problems(received)
        path.write_bytes(content)
    (received / PROGRAMS / "extra.py").touch()
    assert problems(received) == f"{PROGRAMS}/extra.py was added: no checksum list has it"


@pytest.mark.parametrize(
    ("path", "old", "new"),
    [
        ("misc/results/tables/hr.csv", "312", "313"),
        (f"{PROGRAMS}/model.json", '"rounds":', '"rounds": '),
        (f"{PROGRAMS}/study.yaml", "horizon: 1825", "horizon: 1826"),
        (f"{PROGRAMS}/lock.json", '"during_run": false', '"during_run": true'),
        ("misc/audit/trail.jsonl", '"step":"analyse"', '"step":"analyze"'),
    ],
)
def test_new_checksums_do_not_hide_a_change(received, path, old, new):
    edit(received / path, old, new)
    rewrite_checksums(received)
    assert path in problems(received)


def test_packaging_again_gives_the_same_bytes_but_for_the_trail_and_signatures(packaged, finished, tmp_path):
    signer, stranger = new_signer(tmp_path, "Statistician", curve=True), new_signer(tmp_path, "Other", curve=True)
    proglock("sign", finished, *signer.options, "--meaning", "Approved")
    proglock("package", finished, "--cores", 1, pango=True, env={"TZ": "Asia/Tokyo", "PYTHONHASHSEED": "7"})
    first, second = snapshot(root_of(packaged)), snapshot(root_of(finished))
    differing = {path for path in first | second if first.get(path) != second.get(path)}
    assert differing
    assert all(re.match("misc/audit/(trail|signatures/)", path) for path in differing), differing
    assert "done" not in proglock("package", finished, pango=True)
    assert snapshot(root_of(finished)) == second
    assert "Verified." in proglock("verify", finished)

    root = root_of(shutil.copytree(finished / "submission", tmp_path / "sent"))
    assert problems(root, [signer.cert_file]) == ""
    assert (
        "Statistician (trusted) signed the freeze and the results"
        in verify_package(root, [signer.cert_file])[-1].notes[0]
    )
    assert "signature.p7s" in problems(root, [stranger.cert_file])
    assert "no signature" in problems(root_of(packaged), [signer.cert_file])
    edit(next(root.rglob("statement.json")), "Approved", "Rejected")
    rewrite_checksums(root)
    assert "signature.p7s" in problems(root)


def test_a_study_that_is_unfinished_or_does_not_verify_is_not_packaged(finished, tmp_path):
    assert "proglock run" in proglock("package", small_study(tmp_path / "new"), status=1, pango=True)
    assert "Pango" in proglock("package", finished, status=1)
    edit(finished / "results/tables/hr.csv", "312", "313")
    assert "does not verify" in proglock("package", finished, status=1, pango=True)
    assert not [*tmp_path.glob("*/submission/**/*.*"), *tmp_path.glob("new/frozen/*")]
