"""The role that stands between private devices and the aggregator, and removes their names."""
