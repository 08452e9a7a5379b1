"""The timed link on a virtual clock: its real ends, its baselines, and the overhead that a link needs."""
