"""Whether the brokers let us in, and what can be heard of the fleet."""

import time

from thermofleet.common import messages
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.topics import Topics
from thermofleet.device_agent.checkup.finding import Finding, wait_until

_CONNECT_S = 12.0
_WEATHER_EVERY_S = 60.0
# The first whose words are in the link's problem. {0} is the flags' prefix.
_REMEDIES = (
    (
        "not authorized",
        "check --{0}username and --{0}password, and that the account is not revoked",
    ),
    ("bad user name", "check --{0}username and --{0}password"),
    ("not yet valid", "this machine's clock is probably behind"),
    ("has expired", "the broker needs a new certificate, or this machine's clock is wrong"),
    ("mismatch", "use the host name that the broker's certificate was made for"),
    ("certificate", "give --{0}ca-file the authority that signed the broker's certificate"),
    ("ssl", "this port does not seem to speak TLS: check it, or use mqtt://"),
    ("refused", "nothing listens there: check the host, the port, and that the broker runs"),
    ("name", "check the host name and this machine's network"),
    ("", "check the network and the port, and whether it needs mqtts:// or mqtt://"),
)


async def fleet_broker(link: Link | None, taken: bool) -> Finding:
    if taken:
        text = "not tried, since the running agent holds the account; read its log, or stop it"
        return Finding("fleet broker", "warning", text)
    if link is None:
        return Finding("fleet broker", "ok", "none given, so this is a plain thermostat")
    return await _reach("fleet broker", link, "")


async def home_broker(link: Link | None) -> Finding:
    if link is None:
        return Finding("home broker", "ok", "none given, so MQTT discovery is not offered")
    return await _reach("home broker", link, "home-")


async def _reach(subject: str, link: Link, prefix: str) -> Finding:
    untried = link.problem
    await wait_until(lambda: link.connected or link.problem != untried, _CONNECT_S)
    if link.connected:
        return Finding(subject, "ok", f"connected to {link.broker}")
    remedy = next(remedy for words, remedy in _REMEDIES if words in link.problem.lower())
    return Finding(subject, "FAILED", f"{link.broker}: {link.problem}; {remedy.format(prefix)}")


class Overheard:
    """Listens to the fleet's broadcasts, and publishes nothing."""

    def __init__(self, link: Link | None, topics: Topics) -> None:
        self.ahead_s: float | None = None
        """How far our clock is ahead of the aggregator's."""
        self._link, self._root, self._inbox = link, topics.root, Inbox()
        self._weather = False
        self._listened_s = 0.0
        if link:
            link.subscribe([topics.period, topics.trim], self._on_broadcast)
            link.subscribe(topics.weather, self._on_weather)

    async def listen(self, wait_s: float, for_weather: bool) -> None:
        if self._link and self._link.connected:
            self._listened_s = wait_s
            # The weather comes too seldom to be worth a short wait.
            patient = for_weather and wait_s > _WEATHER_EVERY_S
            await wait_until(
                lambda: self.ahead_s is not None and (self._weather or not patient), wait_s
            )

    def findings(self, for_weather: bool) -> list[Finding]:
        if not self._listened_s:
            return []
        if self.ahead_s is None:
            text = f"none heard under {self._root}; check --fleet-name, or ask the operator"
            return [Finding("aggregator", "warning", text)]
        found = [Finding("aggregator", "ok", f"heard under {self._root}")]
        if for_weather and not self._weather and self._listened_s > _WEATHER_EVERY_S:
            text = "the fleet sends no weather, so the room cannot be learnt; give --outdoor"
            found.append(Finding("outdoor", "warning", text))
        return found

    def _on_broadcast(self, packet: Packet) -> None:
        message = self._inbox.parse(messages.Stamped, packet.topic, packet.payload)
        if message and not packet.retained:
            self.ahead_s = time.time() - message.sent_s

    def _on_weather(self, packet: Packet) -> None:
        self._weather |= bool(self._inbox.parse(messages.Weather, packet.topic, packet.payload))
