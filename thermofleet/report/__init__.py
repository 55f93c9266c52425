"""Pages that open offline: one for a run, and the frame that the paper's page shares."""
