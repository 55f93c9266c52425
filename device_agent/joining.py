"""Chooses the protocol on which agents join their fleet."""

from collections.abc import Mapping

from thermofleet.common.clock import Clock
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.device_agent.membership import Membership


def client_for(
    presence: Presence, clock: Clock, agents: Mapping[str, Agent], membership: Membership | None
) -> FleetClient:
    if membership is None:
        return FleetClient(presence, clock, agents)
    from thermofleet.device_agent.private_client import PrivateClient  # Only it needs the seals.

    return PrivateClient(presence, clock, agents, membership)
