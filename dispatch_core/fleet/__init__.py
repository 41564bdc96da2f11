"""The ask, the life cycle, and drivers and trips as values."""
