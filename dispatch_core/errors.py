"""The one family of errors that a user is meant to read."""


class RedispatchError(Exception):
    """Something that the user can put right. The message names the cause in a line or two."""


class SettingsError(RedispatchError):
    """A setting is missing, misspelt or out of range."""


class LogError(RedispatchError):
    """A trip log or a zones file cannot be understood."""


class PlanningError(RedispatchError):
    """No plan could be made."""


class PlanFormatError(RedispatchError):
    """Stored bytes are not a plan that this release can open."""
