"""The ask, the claim, and the fleet that answers it."""
