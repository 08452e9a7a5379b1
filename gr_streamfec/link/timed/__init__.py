"""The timed link: a deadline in seconds, for any traffic. `docs/timed-format.md` gives its frames."""
