"""The timed sender. Which repairs it makes, and when, is no part of the format."""
