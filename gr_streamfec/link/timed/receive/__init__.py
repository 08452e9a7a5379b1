"""The timed receiver."""
