"""How a phone reaches the capture page: this computer's address, a certificate for it, and a QR code."""

import io
import ipaddress
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

_VALID = timedelta(days=365)


def own_address() -> str:
    """The likeliest on the local network. Those from 172 are mostly containers', and those from 169 lead nowhere."""
    is_up = {name for name, link in psutil.net_if_stats().items() if link.isup}
    found = [one for name, its in psutil.net_if_addrs().items() if name in is_up for one in its]
    addresses = [one.address for one in found if one.family == socket.AF_INET]
    ranks = {"192": 0, "10": 1, "172": 3, "169": 4, "127": 5}
    return min(addresses, key=lambda address: ranks.get(address.partition(".")[0], 2), default=socket.gethostname())


@contextmanager
def self_signed(host: str) -> Iterator[Path]:
    """A PEM file with a new key and its certificate, in a private folder that is then removed."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    try:
        named: x509.GeneralName = x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        named = x509.DNSName(host.encode("idna").decode())
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Stethos")])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _VALID)
        .add_extension(x509.SubjectAlternativeName([named]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    with tempfile.TemporaryDirectory() as folder:
        secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (path := Path(folder) / "page.pem").write_bytes(certificate.public_bytes(Encoding.PEM) + secret)
        yield path


def qr_code(url: str) -> str:
    """In half blocks, for light letters on a dark terminal."""
    import segno

    segno.make(url, micro=False).terminal(drawn := io.StringIO(), border=2, compact=True)
    return drawn.getvalue().rstrip("\n")
