"""The two-way tunnel without its sockets. `docs/two-way.md` has the protocol."""
