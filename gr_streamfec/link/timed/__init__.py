"""The timed link: a deadline in seconds, for any traffic. `docs/formats.md` gives its frames."""
