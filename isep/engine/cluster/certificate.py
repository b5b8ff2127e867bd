"""Make the TLS key and certificate of one run.

Dask's own certificates are valid only from the present moment, so a node whose clock is behind rejects them.
"""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from distributed import Security

_BEFORE, _AFTER = timedelta(days=2), timedelta(days=365)


def new_security() -> Security:
    """Make a self-signed certificate, which the scheduler, the workers and the client share and trust."""
    key, now = rsa.generate_private_key(public_exponent=65537, key_size=2048), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=isep")
    builder = x509.CertificateBuilder().subject_name(name).issuer_name(name).public_key(key.public_key())
    dated = builder.not_valid_before(now - _BEFORE).not_valid_after(now + _AFTER)
    signed = dated.serial_number(x509.random_serial_number()).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    certificate = signed.public_bytes(pem).decode()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()
    roles = ("scheduler", "worker", "client")
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_cert": certificate for role in roles},
        **{f"tls_{role}_key": secret for role in roles},
    )
