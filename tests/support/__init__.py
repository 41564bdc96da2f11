"""Real processes for tests and benchmarks: Redis in each topology, and the `redispatch` command."""
