"""Add a signature to a study, or withdraw one."""

from datetime import datetime

from proglock.audit import cms, environment, history, manifest
from proglock.audit.credentials import Credentials, name_of
from proglock.audit.entry import Entry, new_entry
from proglock.audit.lock import locked_plan, read_lock
from proglock.audit.signatures import SIGNATURE, SIGNED_PDF, STATEMENT, TIMESTAMP, WITHDRAWAL_STEP, withdrawals
from proglock.audit.trail import Trail
from proglock.audit.verification import require_verified
from proglock.errors import InputError, RefusalError
from proglock.files import indented_json, sha256, write_bytes
from proglock.study import paths
from proglock.study.layout import LATEST

FORMAT = 1


def sign_study(
    trail: Trail, credentials: Credentials, meaning: str, timestamp_url: str | None, with_pdf: bool
) -> Entry:
    """Sign a statement of the manifest, the lock and the trail's head."""
    folder, head = trail.folder, trail.entries[-1]
    if not history.freezes(trail.entries):
        raise RefusalError("This study is not frozen, so there is nothing to sign. Run `proglock freeze STUDY`.")
    require_verified(folder, "signed")
    lock, listed = read_lock(folder), (folder / paths.MANIFEST).read_bytes()
    covered = manifest.parse(listed) | {paths.MANIFEST: sha256(listed)}
    written = {}
    if with_pdf:
        document = LATEST.report_pdf if LATEST.report_html in covered else paths.CERTIFICATE_PDF
        if document not in covered:
            raise InputError(f"There is no {document} to sign a copy of. Make it with Pango, or leave out --pdf.")
        written[SIGNED_PDF] = cms.sign_pdf((folder / document).read_bytes(), credentials, meaning, timestamp_url)
    signer, time = name_of(credentials.certificate), environment.now()
    written[STATEMENT] = indented_json(
        {
            "format": FORMAT,
            "signer": signer,
            "time": time,
            "meaning": meaning,
            "study": locked_plan(lock).study_id,
            "freeze_sha256": lock.freeze_sha256,
            "trail": {"seq": head.seq, "hash": head.hash},
            "files": covered,
            "signed_pdf": sha256(written[SIGNED_PDF]) if with_pdf else None,
        }
    )
    written[SIGNATURE] = cms.sign(written[STATEMENT], credentials, datetime.fromisoformat(time))
    if timestamp_url:
        written[TIMESTAMP] = cms.request_timestamp(written[SIGNATURE], timestamp_url)
    outputs = {f"{paths.signature_folder(head.seq + 1)}/{name}": content for name, content in written.items()}
    for path, content in outputs.items():
        write_bytes(folder / path, content)
    return trail.append(
        new_entry(
            "sign",
            parameters={"signer": signer, "meaning": meaning},
            inputs={path: covered[path] for path in (paths.MANIFEST, paths.LOCK)},
            outputs={path: sha256(content) for path, content in outputs.items()},
            message=f"Signed by {signer}: {meaning}",
        )
    )


def withdraw_signature(trail: Trail, number: int, reason: str) -> Entry:
    """Record that a signature no longer counts. Its files stay."""
    signers = {entry.seq: entry.parameters["signer"] for entry in history.successes(trail.entries, "sign")}
    withdrawn = withdrawals(trail.entries)
    if earlier := withdrawn.get(paths.signature_folder(number)):
        raise InputError(f"Signature {number} was already withdrawn, by the trail's entry {earlier.seq}.")
    if number not in signers:
        known = [f"{seq} ({name})" for seq, name in signers.items() if paths.signature_folder(seq) not in withdrawn]
        choice = f"Choose among {', '.join(known)}." if known else "It has none to withdraw."
        raise InputError(f"This study has no signature {number}. {choice}")
    return trail.append(
        new_entry(
            WITHDRAWAL_STEP,
            parameters={"signature": number, "signer": signers[number], "reason": reason},
            message=f"Signature {number} of {signers[number]} withdrawn: {reason}",
        )
    )
