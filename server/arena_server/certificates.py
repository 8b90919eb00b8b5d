"""The server's TLS certificate: whether it will serve, and for which name."""

import re
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

import grpc

from arena.errors import ArenaError
from arena.settings.config import ServerSettings
from arena.system.text import read_text

_USABLE_KEYS = {
    "RSA": bytes.fromhex("06092a864886f70d010101"),
    "P-256": bytes.fromhex("06082a8648ce3d030107"),
    "P-384": bytes.fromhex("06052b81040022"),
}
"""The kinds of key that gRPC's clients accept, by their identifiers in DER."""


def _context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise ArenaError(
            f"{certificate} and {key} are not a PEM certificate and its key, with no password. "
            "Check tls_cert and tls_key."
        ) from None
    return context


def credentials_of(settings: ServerSettings) -> grpc.ServerCredentials | None:
    if settings.tls_cert is None or settings.tls_key is None:
        return None
    key, chain = read_text(settings.tls_key), read_text(settings.tls_cert)
    _context(settings.tls_cert, settings.tls_key)
    own = re.search(rf"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", chain, re.DOTALL)
    if not own or not any(
        mark in ssl.PEM_cert_to_DER_cert(own[0]) for mark in _USABLE_KEYS.values()
    ):
        raise ArenaError(
            f"gRPC's clients cannot use the kind of key in {settings.tls_cert}. Make a certificate "
            f"with one of: {', '.join(_USABLE_KEYS)}."
        )
    return grpc.ssl_server_credentials([(key.encode(), chain.encode())])


def certified_name(certificate: Path, key: Path) -> str:
    """A host that the certificate is for. Python shows its fields only after a handshake."""
    trusting = ssl.create_default_context(cafile=certificate)
    trusting.check_hostname, trusting.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = trusting.wrap_bio(back, there)
    server = _context(certificate, key).wrap_bio(there, back, server_side=True)
    try:
        for side in (client, server) * 3:
            with suppress(ssl.SSLWantReadError):
                side.do_handshake()
    except ssl.SSLError as error:
        why = getattr(error, "verify_message", error)
        raise ArenaError(f"no bot would accept {certificate}: {why}. Renew it.") from None
    facts: Any = client.getpeercert()
    names = [
        name for kind, name in facts.get("subjectAltName", ()) if kind in ("DNS", "IP Address")
    ]
    names += [name for part in facts["subject"] for kind, name in part if kind == "commonName"]
    return str(next(iter(names), "")).replace("*", "any")
