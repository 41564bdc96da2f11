"""Drivers and trips in Redis: their records, each process's mirror of them, and transactions."""
