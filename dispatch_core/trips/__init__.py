"""Reading and cleaning trip logs, and the synthetic city."""
