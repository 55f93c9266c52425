"""A program for OCHRE's own environment. It is run as a folder, and imports nothing of ours."""
