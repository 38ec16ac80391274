"""Keeping other users of the machine out of a local cluster, since whoever can talk to Dask can run code.

The cluster talks over sockets in a folder that is closed to them. Where there are no such sockets, it uses TLS on
loopback with a throwaway key in that folder, which takes about twice as long to move a large array.
"""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

_FILE = "cluster.pem"


def make_private(folder: Path) -> None:
    """Write a TLS key into the folder if it cannot hold Unix sockets. It must be closed to other users."""
    from gridhedge.cluster.sockets import can_listen_in

    if not can_listen_in(folder):
        _write_key(folder)


def server_settings(folder: Path) -> dict[str, Any]:
    """The address and security of the scheduler and the workers. With TLS, both ends must hold the key."""
    from distributed import Security

    from gridhedge.cluster.sockets import SCHEME

    if not (folder / _FILE).exists():
        return {"host": f"{SCHEME}://{folder}", "protocol": SCHEME, "security": Security(require_encryption=False)}
    file = str(folder / _FILE)
    files = {f"tls_{role}_{part}": file for role in ("client", "scheduler", "worker") for part in ("cert", "key")}
    security = Security(require_encryption=True, tls_ca_file=file, **files)
    return {"host": "127.0.0.1", "protocol": "tls", "security": security}


def _write_key(folder: Path) -> None:
    """Write a self-signed elliptic-curve key. Dask's own temporary key is RSA, which is slower to make and use."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "gridhedge")])
    # From yesterday, in case the clock is set back.
    valid = now - timedelta(days=1), now + timedelta(days=3650)
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *valid)
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / _FILE).touch(0o600)
    (folder / _FILE).write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem) + secret)
