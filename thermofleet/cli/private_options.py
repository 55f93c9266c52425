"""An agent's options for a private fleet."""

import logging
import re
from collections.abc import Iterator
from functools import partial

from pydantic import SecretStr

from thermofleet.cli.connection import reveal
from thermofleet.common.broker import LOOPBACK_NAMES, Broker
from thermofleet.common.errors import InputError
from thermofleet.common.sealed_reports import SECRET_BYTES
from thermofleet.common.text import check_name
from thermofleet.device_agent.membership import Membership
from thermofleet.options import OptionSet, option

DEFAULT_SHUFFLER = "main"

_log = logging.getLogger(__name__)

_option = partial(option, panel="Privacy")


class PrivateOptions(OptionSet):
    private: bool = _option(False, "Publish only sealed reports, through a shuffler.")
    shuffler: str = _option(
        DEFAULT_SHUFFLER, "Which shuffler. `enroll` gives this and the next two.", "NAME"
    )
    shuffler_key: str | None = _option(None, "The key that it signs with.", "HEX")
    shuffler_secret: SecretStr | None = _option(None, "What it knows this device by.", "HEX")

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not self.private:
            for name in ("shuffler", "shuffler_key", "shuffler_secret"):
                yield name, "without --private"

    def membership(self, broker: Broker | None) -> Membership | None:
        if not (self.private and broker):
            return None
        secret = reveal(self.shuffler_secret)
        check_hex("--shuffler-key", self.shuffler_key, 32)
        check_hex("--shuffler-secret", secret, SECRET_BYTES)
        if not (self.shuffler_key and secret):
            warn_unenrolled(broker, "--shuffler-key and --shuffler-secret")
        name = check_name(self.shuffler, "shuffler's name")
        return Membership(name, self.shuffler_key, bytes.fromhex(secret or "00" * SECRET_BYTES))


def check_hex(flag: str, text: str | None, size: int) -> None:
    if text is not None and not re.fullmatch(f"[0-9a-f]{{{2 * size}}}", text):
        raise InputError(f"{flag} is not {2 * size} hex digits, as `enroll` writes it")


def warn_unenrolled(broker: Broker, flags: str) -> None:
    """A trial on one machine needs no keys. Anywhere else, whoever runs the broker could pose."""
    if {node.host for node in broker.nodes} - LOOPBACK_NAMES:
        raise InputError(
            f"a private fleet needs {flags}; `thermofleet enroll --private` gives them"
        )
    _log.warning("warning: with no %s, nobody is checked; this is only for a trial", flags)
