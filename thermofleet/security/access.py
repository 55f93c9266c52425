"""Who may read and write which topics. Whatever is not listed here is denied."""

from typing import Literal, get_args

from thermofleet.common.topics import EVERY, Topics

Role = Literal["aggregator", "meter", "feed", "plant", "host"]
ROLES: tuple[Role, ...] = get_args(Role)

_Rights = tuple[list[str], list[str]]
"""The filters that may be read, and those that may be written."""


def roles_list(topics: Topics) -> str:
    """Mosquitto's access list for the operator's own programs."""
    return "\n".join(
        f"user {role}\n{_lines('topic', rights)}" for role, rights in _of_roles(topics).items()
    )


def devices_list(topics: Topics, wires: bool) -> str:
    """One list for all devices: Mosquitto puts the user name, which is the id, in place of %u.

    Only a broker that stands for emulated `wires` lets a device near a home or the clock.
    """
    reads, writes = _of_agents(topics, wires)
    return _lines("pattern", (reads, writes)).replace("/+/", "/%u/")


def _of_agents(topics: Topics, wires: bool) -> _Rights:
    reads = [topics.period, topics.trim, topics.weather, topics.roll_call, topics.target(EVERY)]
    reads += [topics.notice]
    writes = [topics.range(EVERY), topics.status(EVERY), topics.switch(EVERY)]
    if wires:
        reads += [topics.clock, topics.sensor(EVERY), topics.relay(EVERY)]
        writes += [topics.clock_done(EVERY), topics.relay(EVERY)]
    return reads, writes


def _of_roles(topics: Topics) -> dict[Role, _Rights]:
    t = topics
    reports = [t.range(EVERY), t.status(EVERY)]
    orders = [t.period, t.target(EVERY), t.trim, t.notice]
    homes = [t.sensor(EVERY), t.relay(EVERY)]
    return {
        "aggregator": (
            [*reports, t.meter, t.regulation, t.dispatch, t.clock, t.emulator],
            [*orders, t.dispatch, t.weather, t.clock_done("aggregator")],
        ),
        "meter": ([t.switch(EVERY), t.clock], [t.meter, t.roll_call, t.clock_done("meter")]),
        "feed": ([], [t.regulation, t.weather]),
        "plant": (
            [t.relay(EVERY), t.dispatch, t.clock_done(EVERY)],
            [*homes, t.meter, t.weather, t.clock, t.emulator],
        ),
        "host": _of_agents(topics, wires=True),
    }


def _lines(keyword: str, rights: _Rights) -> str:
    return "".join(
        f"{keyword} {access} {topic_filter}\n"
        for access, filters in zip(("read", "write"), rights, strict=True)
        for topic_filter in filters
    )
