"""What can go wrong between the service and Redis."""

from dispatch_core.errors import RedispatchError


class StoreError(RedispatchError):
    """Redis did not carry out a call, or did not say that it had."""


class StoreSetupError(StoreError):
    """Waiting will not help: a password, a setting or the state's format is wrong."""


class SupersededError(RedispatchError):
    """Another planner, or an operator, activated a plan first."""
