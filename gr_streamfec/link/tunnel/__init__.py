"""The two-way tunnel without its sockets. `docs/formats.md` has the protocol."""
