"""What the aggregator keeps on disk: fleet power, periods, events, and who changed what."""
