"""The way from a socket to a route: the processes, the connections and what every request passes through."""
