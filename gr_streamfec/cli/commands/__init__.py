"""A module or package for each command, with a `command` that is imported when it is asked for."""
