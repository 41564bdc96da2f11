"""Drivers and trips in Redis: their records, each process's copy of them, and the transactions that change them."""
