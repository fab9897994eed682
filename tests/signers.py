"""Keys, certificates and a timestamp authority on loopback, for tests."""

import inspect
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from subprocess import run

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

PEM = serialization.Encoding.PEM


@dataclass
class Signer:
    key: object
    certificate: x509.Certificate
    key_file: Path
    cert_file: Path

    @property
    def options(self):
        return "--key", self.key_file, "--cert", self.cert_file


def key_usage(*uses):
    return x509.KeyUsage(**{use: use in uses for use in inspect.signature(x509.KeyUsage).parameters})


def new_signer(
    folder, name, *, issuer=None, curve=False, authority=False, timestamps=False, days=(-1, 30), key=None, limits=()
):
    """`limits` are further extensions of the certificate."""
    key = key or (ec.generate_private_key(ec.SECP256R1()) if curve else rsa.generate_private_key(65537, 2048))
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    start, end = (datetime.now(UTC) + timedelta(days=offset) for offset in days)
    issued_by, serial = issuer.certificate.subject if issuer else subject, x509.random_serial_number()
    builder = x509.CertificateBuilder(issued_by, subject, key.public_key(), serial, start, end)
    builder = builder.add_extension(x509.BasicConstraints(authority, None), critical=True)
    if timestamps:
        builder = builder.add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.TIME_STAMPING]), critical=True)
    for extension in limits:
        builder = builder.add_extension(extension, critical=False)
    certificate = builder.sign(issuer.key if issuer else key, hashes.SHA256())
    stem = folder / str(serial)
    signer = Signer(key, certificate, stem.with_suffix(".key"), stem.with_suffix(".pem"))
    signer.key_file.write_bytes(key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    signer.cert_file.write_bytes(certificate.public_bytes(PEM))
    return signer


@contextmanager
def timestamp_server(authority, answer=None):
    """OpenSSL's authority behind HTTP, so that no code of ours or pyHanko's makes the timestamps. Yields its URL."""
    folder = authority.key_file.parent
    (folder / "tsa.cnf").write_text(
        "[tsa]\ndefault_tsa = test\n[test]\nserial = serial\ndefault_policy = 1.2.3.4\n"
        "digests = sha256\nsigner_digest = sha256\ness_cert_id_alg = sha256\n"
    )

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            (folder / "query").write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
            command = ["openssl", "ts", "-reply", "-config", "tsa.cnf", "-queryfile", "query"]
            command += ["-inkey", authority.key_file, "-signer", authority.cert_file]
            reply = answer or run(command, cwd=folder, capture_output=True, check=True).stdout
            self.send_response(200)
            self.send_header("Content-Type", "application/timestamp-reply")
            self.end_headers()
            self.wfile.write(reply)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
