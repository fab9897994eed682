"""What a signature still covers after an amendment, a withdrawal, a later cut or a redaction."""

import json
import re
import shutil

import yaml

from forgery import digest, rebuild_around, write_chain
from locations import EXAMPLES, ROOT
from signers import new_signer
from signing import HR, sign, signature_check
from studies import edit, proglock, snapshot, trail_of


def test_a_signature_says_which_freeze_and_results_it_covers_in_the_package_too(finished, statistician, keys):
    def identity():
        freeze = json.loads((finished / "frozen/lock.json").read_text())["freeze_sha256"]
        return freeze, digest((finished / HR).read_bytes())[:12]

    def descriptions(folder):
        said = json.loads(proglock("verify", folder, *trust, "--json"))["checks"][-1]["notes"]
        return [note for note in said if note.startswith("Signature ")]

    reviewer = new_signer(keys, "Test reviewer", curve=True)
    trust = "--trust", statistician.cert_file, "--trust", reviewer.cert_file
    sign(finished, *statistician.options)
    old = identity()
    edit(finished / "study.yaml", "num_trees: 50", "num_trees: 40")
    proglock("amend", finished, "--reason", "Fewer trees")
    said = proglock("verify", finished)
    assert "signed a superseded freeze and superseded results" in said
    assert "No signature covers the current freeze." in said
    proglock("run", finished, pango=True)
    assert "covers the freeze and the results." in proglock("sign", finished, *reviewer.options, "--meaning", "Read")
    proglock("package", finished, pango=True)

    first, second = descriptions(finished)
    assert descriptions(finished / "submission") == [first, second]
    assert "Test statistician (trusted) signed a superseded freeze and superseded results on" in first
    assert f"The first freeze, with the freeze hash {old[0]}; superseded by amendment 1" in first
    assert f"{HR} has SHA-256 {old[1]}" in first
    assert "Test reviewer (trusted) signed the freeze and the results on" in second
    assert f"Amendment 1, with the freeze hash {identity()[0]}." in second
    assert f"{HR} has SHA-256 {identity()[1]}" in second
    assert "superseded" not in second

    number = re.match(r"Signature (\d+)", first)[1]
    assert "proglock package" in proglock("sign", finished, "--withdraw", number, "--reason", "Outdated")


def test_a_signature_with_the_wrong_key_is_withdrawn_on_the_record(finished, statistician, keys):
    trust = "--trust", statistician.cert_file
    wrong = sign(finished, *new_signer(keys, "Test home key", curve=True).options)
    files, number = snapshot(wrong), int(wrong.name)
    assert f"--withdraw {number} --reason TEXT" in proglock("verify", finished, *trust, status=1)
    proglock("sign", finished, "--withdraw", wrong.name, "--reason", "Wrong {key}")
    assert trail_of(finished)[-2]["parameters"] == {
        "signature": number,
        "signer": "Test home key",
        "reason": "Wrong {key}",
    }
    assert "no signature that was not withdrawn" in proglock("verify", finished, *trust, status=1)
    assert "No signature covers the results." in proglock("verify", finished)
    sign(finished, *statistician.options)
    said = proglock("verify", finished, *trust)
    assert re.search(rf"Signature {number}, in the name of Test home key, was withdrawn by .*: Wrong {{key}}", said)
    assert "Test home key signed" not in said
    assert snapshot(wrong) == files

    for options, refusal in [
        (("--withdraw", number, "--reason", "Again"), "already withdrawn"),
        (("--withdraw", 1, "--reason", "Typing error"), "(Test statistician)"),
        (("--withdraw", number), "--reason"),
        (("--withdraw", number, "--reason", "Both", *statistician.options), "takes only --reason"),
        (("--reason", "Approved", *statistician.options), "use --meaning"),
        (("--meaning", "Approved"), "--key"),
    ]:
        assert refusal in proglock("sign", finished, *options, status=2)


def test_a_withdrawal_hides_neither_a_rebuilt_trail_nor_a_replaced_result(frozen, statistician):
    sign(frozen, *statistician.options)
    proglock("run", frozen)
    proglock("sign", frozen, "--withdraw", sign(frozen, *statistician.options).name, "--reason", "None")
    rebuilt = shutil.copytree(frozen, frozen.with_name("rebuilt"))
    rebuild_around(rebuilt, HR)
    assert "it was rewritten" in proglock("verify", rebuilt, status=1)
    edit(frozen / "data/trial.csv", ",400,", ",4000,")
    proglock("run", frozen)
    assert f"{HR} was replaced" in proglock("verify", frozen, "--trust", statistician.cert_file, status=1)


def test_a_signature_names_its_cuts_and_a_later_cut_supersedes_nothing(tmp_path, statistician):
    study, trust = tmp_path / "study", ("--trust", statistician.cert_file)
    shutil.copytree(EXAMPLES / "pbc/data", study / "data")
    plan = yaml.safe_load((ROOT / "config/qualification/life-cycle.yaml").read_text("utf-8"))
    del plan["trial"]["file"], plan["analyses"][1]
    plan["cuts"] = {"interim": {"file": "data/interim.csv"}, "final": {"file": "data/final.csv"}}
    (study / "study.yaml").write_text(yaml.safe_dump(plan, sort_keys=False), "utf-8")
    rows = (study / "data/trial.csv").read_text().splitlines(keepends=True)
    (study / "data/interim.csv").write_text("".join(rows[:200]))
    proglock("run", study)
    sign(study, *statistician.options)

    forged = shutil.copytree(study, tmp_path / "forged")
    text = json.dumps(maker := next(entry for entry in trail_of(forged) if HR in entry["outputs"]))
    (forged / HR).write_text("Other numbers")
    write_chain(forged, [*trail_of(forged), json.loads(text.replace(maker["outputs"][HR], digest(b"Other numbers")))])
    assert f"{HR} was replaced" in signature_check(forged, statistician).problems[0].text

    (study / "data/final.csv").write_text("".join(rows))
    proglock("run", study)
    said = proglock("verify", study, *trust)
    assert "signed the freeze and the results of cut interim on" in said
    assert "No signature covers the results of cut final." in said
    assert "superseded" not in said
    said = proglock("sign", study, *statistician.options, "--meaning", "Approved")
    assert "covers the freeze and the results of cuts interim, final." in said


def test_a_dry_run_and_monitoring_are_not_the_results(frozen, statistician):
    proglock("run", frozen, "--blind")
    proglock("monitor", frozen)
    assert "covers the freeze." in proglock("sign", frozen, *statistician.options, "--meaning", "Approved")
    edit(frozen / "data/trial.csv", ",400,", ",4000,")
    proglock("monitor", frozen)
    said = proglock("verify", frozen, "--trust", statistician.cert_file)
    assert "signed the freeze on" in said
    assert "No signature covers" not in said


def test_a_signature_holds_after_redaction_and_the_new_files_can_be_signed(finished, statistician):
    sign(finished, *statistician.options, "--pdf")
    proglock("redact", finished, "--reason", "The licence ended")
    (finished / "data/external.csv").unlink()
    assert "that table is unchanged" in proglock("verify", finished)
    assert "was replaced" in proglock("verify", finished, "--trust", statistician.cert_file, status=1)
    sign(finished, *statistician.options)
    proglock("verify", finished, "--trust", statistician.cert_file)
