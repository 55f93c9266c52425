"""The aggregator's decisions, from ranges to trim. No I/O."""
