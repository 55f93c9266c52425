"""A secured Mosquitto: its certificates, accounts, access lists and settings."""
