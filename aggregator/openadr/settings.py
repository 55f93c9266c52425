"""Where the utility's server is, how to sign in to it, and which of its events are ours."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from thermofleet.aggregator.loopback import is_loopback
from thermofleet.common.errors import InputError

POLL_S = 30.0
SHED_SHARES = (1 / 3, 2 / 3, 1.0)


@dataclass(frozen=True, kw_only=True)
class VenSettings:
    url: str
    client_id: str
    client_secret: str = field(repr=False)
    token_url: str | None = None
    """None asks the server."""
    scope: str | None = None
    ca_file: Path | None = None
    allow_http: bool = False
    """Whether plain HTTP may leave this machine."""
    ven_name: str | None = None
    """None uses the client id."""
    program: str | None = None
    """A program's name or id. None follows every program that the account can see."""
    targets: tuple[str, ...] = ()
    shed_shares: tuple[float, ...] = SHED_SHARES
    """The share of baseline to drop at SIMPLE levels 1, 2 and 3."""
    poll_s: float = POLL_S

    def __post_init__(self) -> None:
        if check_url(self.url, "the OpenADR server", self.allow_http).query:
            raise InputError("the OpenADR server's URL may not hold a query")
        if self.token_url is not None:
            check_url(self.token_url, "the OpenADR token endpoint", self.allow_http)
        if self.ca_file:
            self.tls_context()

    def tls_context(self) -> ssl.SSLContext:
        """Always verifies. Never the broker's own context, as HTTP sets its protocol on it."""
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(
                f"cannot use the OpenADR CA file {self.ca_file}: {error.strerror}"
            ) from None

    @property
    def client_name(self) -> str:
        return self.ven_name or self.client_id[:128]


def check_url(text: str, what: str, allow_http: bool) -> httpx.URL:
    """A URL that may be trusted with the secret. Errors repeat no more of it than the host."""
    try:
        url = httpx.URL(text)
        valid = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 2**16
    except (httpx.InvalidURL, ValueError):
        valid = False
    if not valid or url.fragment:
        raise InputError(f"{what} needs a URL like https://HOST/PATH")
    if url.userinfo:
        raise InputError(f"the URL of {what} may not hold a user name or password")
    if url.scheme == "http" and not (allow_http or is_loopback(url.host)):
        raise InputError(
            f"{what} at {url.host} is plain http, which would expose the client secret; "
            "use https, or --openadr-allow-http"
        )
    return url
