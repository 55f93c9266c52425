"""Where a broker is and how to sign in to it."""

import functools
import re
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from thermofleet.common.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
LOOPBACK_NAMES = frozenset({"localhost", "127.0.0.1", "::1"})


@dataclass(frozen=True, kw_only=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    others: tuple["Broker", ...] = ()
    """The rest of its cluster."""

    @classmethod
    def parse(
        cls,
        url: str,
        username: str | None = None,
        password: str | None = None,
        ca_file: Path | None = None,
    ) -> "Broker":
        """Read `mqtt[s]://[USER:PASSWORD@]HOST[:PORT]`. Errors never repeat the password.

        Commas separate the nodes of a cluster.
        """
        url, *more = re.split(r",\s*(?=mqtts?://)", url)
        shown = url.rpartition("@")[2]
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise InputError(f"broker {shown!r} has no valid host and port") from None
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.path.strip("/"):
            raise InputError(f"broker {shown!r} is not mqtt://HOST:PORT or mqtts://HOST:PORT")
        if parts.query or parts.fragment:
            shown = re.split("[?#]", shown)[0]
            raise InputError(f"broker {shown!r} takes nothing after its port; use flags instead")
        if ca_file and parts.scheme != "mqtts":
            raise InputError(f"a CA file needs an mqtts:// broker, not {shown!r}")
        broker = cls(
            host=parts.hostname,
            port=port or _DEFAULT_PORTS[parts.scheme],
            tls=parts.scheme == "mqtts",
            username=username or (parts.username and unquote(parts.username)),
            password=password or (parts.password and unquote(parts.password)),
            ca_file=ca_file,
        )
        broker.tls_context()
        others = tuple(
            cls.parse(other, broker.username, broker.password, ca_file) for other in more
        )
        if any(other.tls != broker.tls for other in others):
            raise InputError("a cluster's nodes are all mqtts://, or all mqtt://")
        return replace(broker, others=others)

    @property
    def nodes(self) -> list["Broker"]:
        return [replace(self, others=()), *self.others]

    def tls_context(self) -> ssl.SSLContext | None:
        """Always verifies the certificate and the host name."""
        return _context(self.ca_file) if self.tls else None

    @property
    def url_host(self) -> str:
        return f"[{self.host}]" if ":" in self.host else self.host

    def __str__(self) -> str:
        own = f"{'mqtts' if self.tls else 'mqtt'}://{self.url_host}:{self.port}"
        return ",".join([own, *map(str, self.others)])


@functools.cache
def _context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot use the CA file {ca_file}: {error.strerror}") from None
