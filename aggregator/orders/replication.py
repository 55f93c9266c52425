"""Keeps a standby's orders the same as its leader's, so that a takeover changes nothing.

They travel in an added field of `dispatch`, the one topic that every enrolled aggregator may both
write and read, and that no device may. Nobody asks for them: the leader sends a change at once,
and repeats everything in turn on its heartbeats, which makes good any loss.
"""

import logging
import math
from collections.abc import Callable

from thermofleet.aggregator.control.election import NOT_LEADING_S, Election
from thermofleet.aggregator.orders import pieces
from thermofleet.aggregator.orders.copies import OrdersCopy, ScheduleCopy
from thermofleet.aggregator.orders.standing import StandingOrders
from thermofleet.common.messages import Dispatch, Piece, Stamper
from thermofleet.common.text import fits_a_line

_COPIES: dict[str, type[OrdersCopy | ScheduleCopy]] = {
    "orders": OrdersCopy,
    "schedule": ScheduleCopy,
}
_ROUND_BEATS = 30

_log = logging.getLogger(__name__)


class Replication:
    def __init__(
        self,
        standing: StandingOrders,
        address: str,
        election: Election,
        stamp: Stamper,
        send: Callable[[Dispatch], None],
    ) -> None:
        self._standing, self._address = standing, address[:200]
        self._election, self._stamp, self._send = election, stamp, send
        self._pieces: dict[str, list[Piece]] = {}
        self._schedule_cut: object = None
        self._turn = 0
        self._beat: Dispatch | None = None
        self._joiners = {document: pieces.Joiner() for document in _COPIES}
        self._heard = "", 0
        self._adopted: dict[str, tuple[bytes, list[Piece]]] = {}
        standing.on_change = self._on_change
        self._on_change()

    def beat(self, dispatch: Dispatch) -> None:
        """Send the leader's heartbeat, with the pieces whose turn it is."""
        self._beat = dispatch = dispatch.model_copy(update={"leader": self._address})
        every = [piece for cut in self._pieces.values() for piece in cut]
        count = math.ceil(len(every) / _ROUND_BEATS)
        first, *more = (every[(self._turn + n) % len(every)] for n in range(count))
        self._turn = (self._turn + count) % len(every)
        self._send(dispatch.model_copy(update={"piece": first}))
        self._send_on(dispatch, more)

    def hear(self, dispatch: Dispatch, utc_s: float) -> None:
        """A rival's message, which `Election` has heard. Raises ValueError if damaged."""
        self.follow_lead(utc_s)
        piece, leader = dispatch.piece, self._election.leader
        if piece is None or piece.document not in _COPIES:
            return
        if leader and leader.session != dispatch.session:
            return
        if dispatch.session == self._heard[0] and dispatch.seq <= self._heard[1]:
            return
        self._heard, document = (dispatch.session, dispatch.seq), piece.document
        if (content := self._joiners[document].add(piece)) is None:
            return
        if self._adopted.get(document) != (content, self._pieces[document]):
            copy = _COPIES[document].model_validate_json(content)
            copy.give_to(self._standing, "the leader" if leader else "another aggregator", utc_s)
            self._adopted[document] = content, self._pieces[document]
        ours = {"schedule" if key == "schedule" else "orders" for key in self._standing.accepted_s}
        if leader and document in ours:  # We accepted something that the leader has not taken yet.
            aside = {"leading_since_s": NOT_LEADING_S, "leader": None}
            self._send_on(dispatch.model_copy(update=aside), self._pieces[document])

    def follow_lead(self, utc_s: float) -> None:
        """Tell the standing orders whether another aggregator leads, and which."""
        standing, leader = self._standing, self._election.leader
        if leader:
            address = "".join(filter(fits_a_line, leader.leader or "one that gives no address"))
            if not standing.leader:
                self._beat, self._adopted = None, {}
            standing.leader = f"{address} (session {leader.session!r})"
        elif standing.leader:
            if self._adopted.keys() == _COPIES.keys():
                _log.warning("taking over from %s, with its orders", standing.leader)
            else:
                _log.warning(
                    "taking over from %s, which had not sent all its orders", standing.leader
                )
            self._adopted = {}
            standing.take_over(utc_s)

    def _on_change(self) -> None:
        standing, documents = self._standing, ["orders"]
        # A long schedule is dear to cut, and seldom what has changed.
        if (
            schedule := (standing.schedule, standing.accepted_s.get("schedule"))
        ) != self._schedule_cut:
            self._schedule_cut = schedule
            documents.append("schedule")
        for document in documents:
            cut = pieces.cut(document, _COPIES[document].of(standing).model_dump_json().encode())
            if cut != self._pieces.get(document):
                self._pieces[document] = cut
                if self._beat:
                    self._send_on(self._beat, cut)

    def _send_on(self, carrier: Dispatch, cut: list[Piece]) -> None:
        """To one who knows nothing of pieces, each of these says again what `carrier` said."""
        for piece in cut:
            stamp = self._stamp(carrier.sent_s, carrier.expires_s - carrier.sent_s)
            self._send(carrier.model_copy(update=stamp | {"piece": piece}))
