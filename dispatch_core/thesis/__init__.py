"""The thesis's model of docked drivers, its policies, and its experiment."""
