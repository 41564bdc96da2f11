"""Playing a log's riders and a simulated fleet against a running service."""
