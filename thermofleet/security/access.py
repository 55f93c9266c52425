"""Who may read and write which topics. Whatever is not listed here is denied."""

from collections.abc import Iterable
from typing import Literal, get_args
from urllib.parse import quote

from thermofleet.common.topics import EVERY, Topics

Role = Literal["aggregator", "meter", "feed", "plant", "host"]
ROLES: tuple[Role, ...] = get_args(Role)

Rights = tuple[list[str], list[str]]
"""The filters that may be read, and those that may be written."""


def shuffler_account(name: str) -> str:
    return f"shuffler-{name}"


def of_roles(topics: Topics, shufflers: Iterable[str]) -> dict[str, Rights]:
    """By account. Each shuffler has its own, and can speak for no other."""
    rights: dict[str, Rights] = {str(role): it for role, it in _of_roles(topics).items()}
    for name in shufflers:
        account = shuffler_account(name)
        rights[quote(account, safe="")] = (
            [topics.sealed(EVERY), topics.call, topics.clock, topics.settle],
            [topics.keys(name), topics.beat(name), topics.batch(name), topics.clock_done(account)],
        )
    return rights


def of_device(topics: Topics, username: str, wires: bool) -> Rights:
    """Only a broker that stands for emulated `wires` lets a device near a home or the clock."""
    reads, writes = _of_agents(topics, wires)
    for_all = {topics.keys(EVERY), topics.cohort_trim(EVERY)}
    own = [
        [it if it in for_all else it.replace("/+/", f"/{username}/") for it in filters]
        for filters in (reads, writes)
    ]
    return own[0], own[1]


def roles_list(topics: Topics, shufflers: Iterable[str] = ()) -> str:
    """Mosquitto's access list for the operator's own programs."""
    rights = of_roles(topics, shufflers).items()
    return "\n".join(f"user {account}\n{_lines('topic', its)}" for account, its in rights)


def devices_list(topics: Topics, wires: bool) -> str:
    """One list for all devices: Mosquitto puts the user name, which is the id, in place of %u."""
    return _lines("pattern", of_device(topics, "%u", wires))


def _of_agents(topics: Topics, wires: bool) -> Rights:
    reads = [topics.period, topics.trim, topics.weather, topics.roll_call, topics.target(EVERY)]
    reads += [topics.notice, topics.call, topics.keys(EVERY), topics.cohort_trim(EVERY)]
    writes = [topics.range(EVERY), topics.status(EVERY), topics.switch(EVERY), topics.sealed(EVERY)]
    if wires:
        reads += [topics.clock, topics.sensor(EVERY), topics.relay(EVERY)]
        writes += [topics.clock_done(EVERY), topics.relay(EVERY)]
    return reads, writes


def _of_roles(topics: Topics) -> dict[Role, Rights]:
    t = topics
    reports = [t.range(EVERY), t.status(EVERY), t.beat(EVERY), t.batch(EVERY)]
    orders = [t.period, t.target(EVERY), t.trim, t.notice, t.call, t.cohort_trim(EVERY)]
    homes = [t.sensor(EVERY), t.relay(EVERY)]
    return {
        "aggregator": (
            [*reports, t.meter, t.regulation, t.forecast, t.dispatch, t.clock, t.emulator],
            [*orders, t.dispatch, t.weather, t.clock_done("aggregator")],
        ),
        "meter": ([t.switch(EVERY), t.clock], [t.meter, t.roll_call, t.clock_done("meter")]),
        "feed": ([], [t.regulation, t.weather, t.forecast]),
        "plant": (
            [t.relay(EVERY), t.dispatch, t.clock_done(EVERY)],
            [*homes, t.meter, t.weather, t.clock, t.settle, t.emulator],
        ),
        "host": _of_agents(topics, wires=True),
    }


def _lines(keyword: str, rights: Rights) -> str:
    return "".join(
        f"{keyword} {access} {topic_filter}\n"
        for access, filters in zip(("read", "write"), rights, strict=True)
        for topic_filter in filters
    )
