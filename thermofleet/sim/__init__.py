"""The simulator: the agent's and the aggregator's own functions, compiled, with no broker."""
