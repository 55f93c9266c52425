"""Devices that Home Assistant knows, through its WebSocket API."""
