"""The errors that are meant for people to read."""


class RefusedError(Exception):
    """Something was refused. The message names the place, the cause and, where known, the remedy."""


class HeldError(Exception):
    """An account cannot be billed until something is fixed. The message is the reason."""
