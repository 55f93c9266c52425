"""The operator's desk: takes orders, keeps them across restarts, and settles events."""
