"""Seals, by HPKE (RFC 9180), and a shuffler's signature. Keys travel as hex."""

import functools
import hashlib

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from thermofleet.common.sealed_reports import KEY_ID_BYTES

INNER = b"thermofleet/v1/report"

_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)


class Opener:
    """A key that lives only in memory, so that what was recorded cannot be opened later."""

    def __init__(self) -> None:
        self._key = X25519PrivateKey.generate()
        self.public = self._key.public_key().public_bytes_raw().hex()

    def open(self, sealed: bytes, info: bytes) -> bytes | None:
        try:
            return _SUITE.decrypt(sealed, self._key, info)
        except (InvalidTag, ValueError):
            return None


def seal(plain: bytes, public: str, info: bytes) -> bytes:
    return _SUITE.encrypt(plain, _public_key(public), info)


def outer(device: str) -> bytes:
    """Binds the outer seal to its sender's name."""
    return b"thermofleet/v1/sealed/" + device.encode()


def key_id(public: str) -> bytes:
    return bytes.fromhex(public[: 2 * KEY_ID_BYTES])


def secret_hash(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def new_identity() -> str:
    return Ed25519PrivateKey.generate().private_bytes_raw().hex()


def public_of(identity: str) -> str:
    return _signer(identity).public_key().public_bytes_raw().hex()


def sign(identity: str, text: bytes) -> str:
    return _signer(identity).sign(text).hex()


@functools.lru_cache(maxsize=16)
def is_signed(public: str, text: bytes, signature: str) -> bool:
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public))
        key.verify(bytes.fromhex(signature), text)
    except InvalidSignature:
        return False
    return True


def _signer(identity: str) -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(identity))


@functools.lru_cache(maxsize=16)
def _public_key(public: str) -> X25519PublicKey:
    return X25519PublicKey.from_public_bytes(bytes.fromhex(public))
