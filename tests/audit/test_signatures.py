"""Signing with a key, and what `verify` then catches and trusts."""

import json
import os
import pty
import shutil
import subprocess

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from forgery import digest, rebuild_around, write_chain
from proglock.audit import credentials
from proglock.audit.command import hold_study
from proglock.audit.signing import sign_study
from signers import PEM, key_usage, new_signer
from signing import HR, needs_openssl, openssl, sign, signature_check
from studies import BIN, edit, flip_byte, proglock, small_study, snapshot, trail_of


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
