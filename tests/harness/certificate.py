"""Self-signed certificates."""

from pathlib import Path

from harness.process import run


def make_certificate(
    folder: Path, names: str = "IP:127.0.0.1", kind: str = "ec -pkeyopt ec_paramgen_curve:P-256"
) -> dict[str, str]:
    """Writes certificate.pem and key.pem, and returns them as a [tls] table."""
    folder.mkdir(parents=True, exist_ok=True)
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = f"req -x509 -newkey {kind} -nodes -subj /CN=test"
    files = ["-keyout", key, "-out", certificate]
    run("openssl", *request.split(), "-addext", f"subjectAltName={names}", *files)
    return {"certificate": str(certificate), "private_key": str(key)}
