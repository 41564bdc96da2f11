"""The parts of `redispatch demo`: its city, its child processes, and the running show."""
