import json
import os
import pty
import re
import shutil
import subprocess
import time
import warnings

import pytest
import yaml
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from forgery import digest, rebuild_around, write_chain
from locations import EXAMPLES, ROOT
from proglock.audit import credentials
from proglock.audit.command import hold_study
from proglock.audit.signing import sign_study
from proglock.audit.verification import verify_study
from signers import PEM, key_usage, new_signer, timestamp_server
from studies import BIN, edit, flip_byte, proglock, small_study, snapshot, trail_of

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command")
HR = "results/tables/hr.csv"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return tmp_path_factory.mktemp("keys")


@pytest.fixture(scope="module")
def statistician(keys):
    return new_signer(keys, "Test statistician")


@pytest.fixture(scope="module")
def authority(keys):
    return new_signer(keys, "Test timestamps", timestamps=True)


def sign(study, *options, **arguments):
    proglock("sign", study, "--meaning", "Approved", *options, **arguments)
    return max((study / "audit/signatures").iterdir())


def signature_check(study, *trusted):
    return verify_study(study, [signer.cert_file for signer in trusted])[-1]


def openssl(*arguments):
    return subprocess.run(["openssl", *arguments], capture_output=True).returncode


def test_a_signature_shows_name_time_and_meaning_over_manifest_lock_and_head(finished, statistician):
    statement = json.loads((sign(finished, *statistician.options) / "statement.json").read_text())
    assert (statement["signer"], statement["meaning"]) == ("Test statistician", "Approved")
    for path in ("results/SHA256SUMS", "frozen/lock.json"):
        assert statement["files"][path] == digest((finished / path).read_bytes())
    assert statement["trail"]["hash"] == trail_of(finished)[-3]["hash"]
    said = proglock("verify", finished)
    assert f"Test statistician signed the freeze and the results on {statement['time'][:10]}" in said
    assert "identity was not checked" in said
    assert "identity was not checked" not in proglock("verify", finished, "--trust", statistician.cert_file)


@needs_openssl
@pytest.mark.parametrize("curve", [False, True], ids=["RSA", "ECDSA"])
def test_openssl_accepts_the_signature_and_only_for_its_statement(finished, keys, curve):
    signer = new_signer(keys, "Zoë's test key", curve=curve)
    folder = sign(finished, *signer.options)
    command = ["cms", "-verify", "-binary", "-inform", "DER", "-in", folder / "signature.p7s"]
    command += ["-content", folder / "statement.json", "-CAfile", signer.cert_file]
    assert openssl(*command) == 0
    flip_byte(folder / "statement.json")
    assert openssl(*command) != 0


def test_several_people_sign_after_the_freeze_and_after_the_run(frozen, keys):
    company = new_signer(keys, "Test company", authority=True)
    designer, reviewer = (new_signer(keys, name, issuer=company) for name in ("Test designer", "Test reviewer"))
    sign(frozen, *designer.options)
    proglock("run", frozen)
    assert "No signature covers the results." in signature_check(frozen, company).notes
    sign(frozen, *reviewer.options)
    said = proglock("verify", frozen, "--trust", company.cert_file)
    assert "Test designer (trusted) signed the freeze on" in said
    assert "Test reviewer (trusted) signed the freeze and the results on" in said
    assert signature_check(frozen, designer, reviewer).status == "passed"
    assert "Test reviewer" in signature_check(frozen, designer).problems[0].text

    edit(frozen / "data/trial.csv", ",400,", ",4000,")
    proglock("run", frozen)
    replaced = f"{HR} was replaced after it was signed"
    assert replaced in proglock("verify", frozen)
    assert replaced in proglock("verify", frozen, "--trust", company.cert_file, status=1)
    sign(frozen, *reviewer.options)
    assert signature_check(frozen, company).status == "passed"


def test_a_certificate_with_the_same_name_is_not_trusted(finished, statistician, keys):
    sign(finished, *new_signer(keys, "Test statistician").options)
    assert "was not given with --trust" in proglock("verify", finished, "--trust", statistician.cert_file, status=1)


def test_a_signature_catches_a_chain_rebuilt_around_a_changed_result(finished, statistician):
    sign(finished, *statistician.options)
    rebuild_around(finished, HR)
    said = proglock("verify", finished, status=1)
    assert f"{HR} has changed" in said
    assert "Not verified: 1 check failed" in said


def test_trust_catches_a_signature_that_was_stripped(finished, statistician):
    unsigned = trail_of(finished)
    shutil.rmtree(sign(finished, *statistician.options))
    assert "statement.json is missing" in signature_check(finished).problems[0].text
    write_chain(finished, unsigned)
    assert "holds no signature" in proglock("verify", finished, "--trust", statistician.cert_file, status=1)


def test_a_changed_meaning_breaks_the_signature(finished, statistician):
    edit(sign(finished, *statistician.options) / "statement.json", "Approved", "Rejected")
    assert "does not match the statement" in signature_check(finished).problems[0].text


def test_a_study_that_does_not_verify_is_not_signed(finished, statistician):
    flip_byte(finished / HR)
    assert HR in proglock("sign", finished, *statistician.options, "--meaning", "Approved", status=1)
    assert not (finished / "audit/signatures").exists()


def test_a_study_that_is_not_frozen_is_not_signed(tmp_path, statistician):
    study = small_study(tmp_path / "study")
    assert "not frozen" in proglock("sign", study, *statistician.options, "--meaning", "Approved", status=1)


def test_a_pkcs12_passphrase_comes_from_the_environment(finished, statistician, tmp_path):
    file, locked = tmp_path / "key.p12", serialization.BestAvailableEncryption("sésame".encode())
    file.write_bytes(
        pkcs12.serialize_key_and_certificates(b"k", statistician.key, statistician.certificate, [], locked)
    )
    command = "sign", finished, "--key", file, "--meaning", "Approved"
    assert "Set PROGLOCK_PASSPHRASE" in proglock(*command, status=2)
    assert "passphrase is wrong" in proglock(*command, env={"PROGLOCK_PASSPHRASE": "barley"}, status=2)
    proglock(*command, env={"PROGLOCK_PASSPHRASE": "sésame"})
    assert signature_check(finished, statistician).status == "passed"
    assert not any(b"same" in content for content in snapshot(finished, "audit/signatures").values())


def test_a_pem_passphrase_is_asked_for_on_a_terminal(finished, statistician, tmp_path):
    file, locked = tmp_path / "key.pem", serialization.BestAvailableEncryption(b"sesame")
    file.write_bytes(statistician.key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, locked))
    keyboard, terminal = pty.openpty()
    command = [BIN / "proglock", "sign", finished, "--key", file, "--cert", statistician.cert_file, "--meaning", "Read"]
    with subprocess.Popen(command, stdin=terminal, stderr=terminal, start_new_session=True) as process:
        os.close(terminal)
        shown = b""
        while b": " not in shown:
            shown += os.read(keyboard, 1000)
        os.write(keyboard, b"sesame\n")
    os.close(keyboard)
    assert (process.returncode, shown.startswith(b"Passphrase")) == (0, True)


def test_unusable_keys_and_certificates_are_bad_input(finished, statistician, keys):
    expired, other = new_signer(keys, "Expired", days=(-20, -10)), new_signer(keys, "Other")
    for options, said in [
        (expired.options, "not today"),
        (("--key", statistician.key_file, "--cert", other.cert_file), "belongs to the key"),
        (("--key", statistician.key_file), "--cert"),
        (("--key", statistician.cert_file), "holds no private key"),
        (("--key", statistician.key_file, "--cert", finished / "study.yaml"), "holds no X.509 certificate"),
    ]:
        assert said in proglock("sign", finished, *options, "--meaning", "Approved", status=2)


@needs_openssl
def test_a_timestamp_dates_the_freeze_and_openssl_accepts_it(frozen, statistician, authority):
    with timestamp_server(authority) as address:
        first, second = (sign(frozen, *statistician.options, "--timestamp", address) for _ in range(2))
    files = "-data", first / "signature.p7s", "-in", first / "timestamp.tsr", "-CAfile", authority.cert_file
    assert openssl("ts", "-verify", *files) == 0
    assert "by Test timestamps, whose identity was not checked" in signature_check(frozen, statistician).notes[0]
    assert "by Test timestamps, trusted" in signature_check(frozen, statistician, authority).notes[0]
    shutil.copy(first / "timestamp.tsr", second)
    assert "timestamp.tsr is not a timestamp of this signature" in signature_check(frozen).problems[0].text


@pytest.mark.parametrize("options", [(), ("--pdf",)], ids=["statement", "PDF"])
def test_a_failed_timestamp_signs_nothing(frozen, statistician, authority, options):
    with timestamp_server(authority, answer=b"Service unavailable") as address:
        options += "--meaning", "Approved", "--timestamp", address
        said = proglock("sign", frozen, *statistician.options, *options, status=1)
    assert "Nothing was signed" in said
    assert "There is no signature" in proglock("verify", frozen)


def pdf_signature(path):
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        from pyhanko.pdf_utils.reader import PdfFileReader
        from pyhanko.sign.validation import validate_pdf_signature
        from pyhanko_certvalidator import ValidationContext

        (embedded,) = PdfFileReader(file).embedded_signatures
        return embedded, validate_pdf_signature(embedded, ValidationContext(trust_roots=[]))


def test_a_signed_pdf_is_a_copy_and_its_signature_covers_the_whole_file(finished, statistician):
    report = (finished / "results/report.pdf").read_bytes()
    copy = sign(finished, *statistician.options, "--pdf") / "signed.pdf"
    assert (finished / "results/report.pdf").read_bytes() == report
    assert copy.read_bytes().startswith(report)
    _, status = pdf_signature(copy)
    assert (status.intact, status.valid, status.coverage.name) == (True, True, "ENTIRE_FILE")
    assert status.timestamp_validity is None
    flip_byte(copy)
    assert "signed.pdf has changed" in signature_check(finished).problems[0].text


@needs_openssl
def test_a_signed_pdf_holds_its_own_timestamp(frozen, statistician, authority, tmp_path):
    with timestamp_server(authority) as address:
        folder = sign(frozen, *statistician.options, "--pdf", "--timestamp", address)
    embedded, status = pdf_signature(folder / "signed.pdf")
    assert (status.intact, status.valid, status.coverage.name) == (True, True, "ENTIRE_FILE")
    (attribute,) = embedded.signer_info["unsigned_attrs"]
    (tmp_path / "token").write_bytes(attribute["values"][0].dump())
    value = digest(embedded.signer_info["signature"].native)
    files = "-in", tmp_path / "token", "-token_in", "-CAfile", authority.cert_file
    assert openssl("ts", "-verify", "-digest", value, *files) == 0


@needs_openssl
def test_the_manuals_openssl_commands_take_a_document_signer_and_outlive_a_certificate(frozen, keys):
    company = new_signer(keys, "Test company", authority=True)
    # RFC 9336's purpose, id-kp-documentSigning.
    limits = key_usage("content_commitment"), x509.ExtendedKeyUsage([x509.ObjectIdentifier("1.3.6.1.5.5.7.3.36")])
    signer = new_signer(keys, "Test signer", issuer=company, limits=limits)
    with timestamp_server(new_signer(keys, "Test clock", issuer=company, timestamps=True)) as address:
        folder = sign(frozen, *signer.options, "--timestamp", address)
    signed = int(time.time())
    expired = new_signer(keys, "Test company", authority=True, key=company.key, days=(-1, 1 / 86_400))
    time.sleep(2.1)
    assert "Test signer (trusted)" in proglock("verify", frozen, "--trust", expired.cert_file)

    manual = (ROOT / "docs/signatures.md").read_text("utf-8").replace("\\\n", "")
    commands = re.findall(r"^openssl ((?:cms|ts) .*)", manual, re.MULTILINE)

    def accepted(trusted, times="-no_check_time"):
        lines = (re.sub(r"\S+\.pem", trusted.cert_file.name, line) for line in commands)
        shutil.copy(trusted.cert_file, folder)
        calls = (["openssl", *line.replace("-no_check_time", times).split()] for line in lines)
        return [subprocess.run(call, cwd=folder, capture_output=True).returncode == 0 for call in calls]

    assert accepted(expired) == accepted(expired, f"-attime {signed}") == [True, True]
    assert accepted(expired, "") == accepted(new_signer(keys, "Test company", authority=True)) == [False, False]
    assert accepted(signer) == [True, False]
    flip_byte(folder / "statement.json")
    assert accepted(expired) == [False, True]


def test_a_key_for_encryption_only_cannot_sign_and_is_not_trusted(finished, keys):
    company = new_signer(keys, "Test company", authority=True)
    mail = new_signer(keys, "Test mail", issuer=company, limits=[key_usage("key_encipherment")])
    assert "not for signing" in proglock("sign", finished, *mail.options, "--meaning", "Approved", status=2)
    with hold_study(finished, "sign") as trail:  # As 0.1.0 allowed.
        sign_study(trail, credentials.Credentials(mail.key, mail.certificate, []), "Approved", None, False)
    assert "not for signing" in proglock("verify", finished)
    for trusted in (company, mail):
        said = proglock("verify", finished, "--trust", trusted.cert_file, status=1)
        assert "is not for signing" in said
        assert "(trusted)" not in said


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
