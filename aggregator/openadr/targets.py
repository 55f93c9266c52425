"""Which targets to ask for. A server shows a targeted event only to a client that names one."""

import logging
import math

from thermofleet.aggregator.openadr.client import UnavailableError, Vtn, VtnError
from thermofleet.aggregator.openadr.settings import VenSettings
from thermofleet.aggregator.openadr.wire import Json, one_line

_log = logging.getLogger(__name__)

MAX_TARGETS = 200
_ASK_AGAIN_S = 600.0


class Targets:
    """Those of `--openadr-targets`, or else those granted to our ven object and its resources."""

    def __init__(self, settings: VenSettings, vtn: Vtn) -> None:
        self._settings = settings
        self._vtn = vtn
        self._granted: dict[str, set[str]] = {}
        """By path, as last read, so that an outage cancels nothing."""
        self._not_offered_s: dict[str, float] = {}
        self._failures = 0
        self._warning: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self._settings.targets or tuple(sorted(self._all_granted())[:MAX_TARGETS])

    async def refresh(self) -> str | None:
        """Returns a problem that leaves the poll worth making, and raises any other."""
        given = self._settings.targets
        try:
            await self._read()
        except VtnError as error:
            self._failures += 1
            # Just after a start, a poll without the grants would cancel the stored events.
            if error.asks_to_wait or not (given or self._granted or self._failures > 2):
                raise
            return None if given else f"cannot read the targets granted to this fleet: {error}"
        if len(self._all_granted()) > MAX_TARGETS and not given:
            return f"over {MAX_TARGETS} targets are granted; choose some with --openadr-targets"
        self._warn()
        return None

    async def _read(self) -> None:
        if (vens := await self._list("/vens")) is None or not (ours := self._own(vens)):
            return
        granted = {"/vens": _targets_of(ours)}
        for ven_id in list(ours)[:10]:
            if (resources := await self._list("/resources", venID=ven_id)) is not None:
                mine = {k: r for k, r in resources.items() if r.get("venID") in (None, ven_id)}
                granted["/resources"] = granted.get("/resources", set()) | _targets_of(mine)
        self._granted |= granted

    async def _list(self, path: str, **query: str) -> dict[str, Json] | None:
        if self._vtn.monotonic_s() < self._not_offered_s.get(path, -math.inf) + _ASK_AGAIN_S:
            return None
        try:
            return await self._vtn.list_all(path, **query)
        except VtnError as error:
            # Some servers answer 401 where a scope is missing.
            refused = isinstance(error, UnavailableError) or error.status in (400, 401)
            if error.asks_to_wait or not refused:
                raise
            self._not_offered_s[path] = self._vtn.monotonic_s()
            return None

    def _own(self, vens: dict[str, Json]) -> dict[str, Json]:
        """An account that may read everything is shown other clients' objects too."""
        settings = self._settings
        for key, ours in (("clientID", settings.client_id), ("venName", settings.client_name)):
            if found := {ven_id: ven for ven_id, ven in vens.items() if ven.get(key) == ours}:
                return found
        return vens if len(vens) == 1 else {}

    def _all_granted(self) -> set[str]:
        return set().union(*self._granted.values())

    def _warn(self) -> None:
        given, warning = self._settings.targets, None
        if not self._granted and not given:
            warning = (
                "the server does not say which targets are this fleet's, so events that have "
                "targets may not be seen; give --openadr-targets"
            )
        elif self._granted and (strange := sorted(set(given) - self._all_granted())):
            warning = f"the server has not granted this fleet the target {one_line(strange[0])!r}"
        if warning and warning != self._warning:
            _log.warning("OpenADR: %s", warning)
        self._warning = warning


def _targets_of(objects: dict[str, Json]) -> set[str]:
    lists = [each for raw in objects.values() if isinstance(each := raw.get("targets"), list)]
    return {t for each in lists for t in each if isinstance(t, str) and 0 < len(t) <= 128}
