"""What a broker's folder remembers about it."""

import ipaddress
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from thermofleet.common.broker import LOOPBACK_NAMES, Broker
from thermofleet.common.errors import InputError
from thermofleet.config_file import read_toml

_HOST_NAME = re.compile(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")


class Site(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    version: Literal[1] = 1
    fleet_name: str
    hosts: list[str] = Field(min_length=1)
    """All that the certificate names. Devices are given the first, unless another is asked for."""
    port: int = Field(ge=1, le=65534)
    wires: bool = False
    """Whether this broker stands for the wires of emulated homes."""
    cluster: str | None = None
    """The addresses of its NATS nodes, if it is not one Mosquitto."""

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.model_validate(read_toml(path))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{path}: {first['loc'][0]}: {first['msg']}") from None

    @property
    def on_loopback(self) -> bool:
        return set(self.hosts) <= LOOPBACK_NAMES

    def naming(self, address: Broker) -> Self:
        if address.others and not self.cluster:
            raise InputError(
                "this folder serves one Mosquitto; a cluster needs its own --broker-dir"
            )
        hosts = list(dict.fromkeys([*self.hosts, *(node.host for node in address.nodes)]))
        cluster = str(address) if address.others else self.cluster
        return self.model_copy(update={"hosts": hosts, "cluster": cluster})


def address_of(url: str) -> Broker:
    """The `--broker` that devices will be told."""
    address = Broker.parse(url)
    if len(address.others) == 1:
        raise InputError("--broker: a cluster needs three nodes or more, to outlive one")
    for node in address.nodes:
        _check(node)
    return address


def _check(address: Broker) -> None:
    if not address.tls or address.username or address.port == 65535:
        raise InputError("--broker is mqtts://HOST or mqtts://HOST:PORT, with a port below 65535")
    try:
        if not _HOST_NAME.fullmatch(address.host):
            ipaddress.ip_address(address.host)
    except ValueError:
        cause = "is neither an ASCII host name nor an address"
        raise InputError(f"--broker: {address.host!r} {cause}") from None
