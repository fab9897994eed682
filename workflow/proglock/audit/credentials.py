"""Open a signer's key and X.509 certificates."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12

from proglock.errors import InputError

_PEM = b"-----BEGIN"
_DER_SEQUENCE = b"\x30"


@dataclass(frozen=True)
class Credentials:
    key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey
    certificate: x509.Certificate
    chain: list[x509.Certificate]


def name_of(certificate: x509.Certificate) -> str:
    common = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return str(common[-1].value) if common else certificate.subject.rfc4514_string()


def may_sign(certificate: x509.Certificate) -> bool:
    """RFC 5280, 4.2.1.3: a certificate that lists its key's uses must list signing."""
    try:
        usage = certificate.extensions.get_extension_for_class(x509.KeyUsage).value
    except x509.ExtensionNotFound:
        return True
    except (ValueError, x509.DuplicateExtension):
        return False
    return usage.digital_signature or usage.content_commitment


def load_certificates(path: Path) -> list[x509.Certificate]:
    content = path.read_bytes()
    try:
        return (
            x509.load_pem_x509_certificates(content) if _PEM in content else [x509.load_der_x509_certificate(content)]
        )
    except ValueError:
        raise InputError(f"{path} holds no X.509 certificate. Give one in PEM or DER form.") from None


def load_credentials(key_file: Path, certificate_file: Path | None, ask_passphrase: Callable[[], str]) -> Credentials:
    """From a PEM key with its certificate, or from a PKCS#12 file. The passphrase is asked for only if it is needed."""
    key, certificates = _open_key(key_file, ask_passphrase)
    if not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
        raise InputError(f"{key_file} holds no RSA or ECDSA key. Use one of those, which every CMS tool can verify.")
    certificates = [*(load_certificates(certificate_file) if certificate_file else ()), *certificates]
    if not certificates:
        raise InputError(f"{key_file} holds no certificate. Name the signer's certificate with --cert.")
    own = next((item for item in certificates if item.public_key() == key.public_key()), None)
    place = certificate_file or key_file
    if own is None:
        raise InputError(f"No certificate in {place} belongs to the key in {key_file}. Give the matching pair.")
    if not own.not_valid_before_utc <= datetime.now(UTC) <= own.not_valid_after_utc:
        period = f"{own.not_valid_before_utc:%Y-%m-%d} to {own.not_valid_after_utc:%Y-%m-%d}"
        raise InputError(f"The certificate in {place} is valid from {period}, not today. Use a current one.")
    if not may_sign(own):
        raise InputError(
            f"The certificate in {place} is not for signing: its key usage has neither digitalSignature nor "
            "nonRepudiation. Use your signing certificate, not the one for encryption."
        )
    return Credentials(key, own, [item for item in dict.fromkeys(certificates) if item != own])


def _open_key(path: Path, ask_passphrase: Callable[[], str]) -> tuple[object, list[x509.Certificate]]:
    content = path.read_bytes()
    if b"PRIVATE KEY-----" not in content and not content.startswith(_DER_SEQUENCE):
        raise InputError(f"{path} holds no private key. Give a PEM key, or a PKCS#12 file (.p12 or .pfx).")

    def opened(passphrase: bytes | None) -> tuple[object, list[x509.Certificate]]:
        if content.startswith(_DER_SEQUENCE):
            key, certificate, chain = pkcs12.load_key_and_certificates(content, passphrase)
            return key, [certificate, *chain] if certificate else chain
        certificates = load_certificates(path) if b"BEGIN CERTIFICATE-" in content else []
        return serialization.load_pem_private_key(content, passphrase), certificates

    try:
        return opened(None)
    except (TypeError, ValueError, UnsupportedAlgorithm):
        passphrase = ask_passphrase().encode()
    try:
        return opened(passphrase)
    except (TypeError, ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path} does not open: the passphrase is wrong, or the file is damaged.") from None
