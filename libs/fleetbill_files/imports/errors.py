"""The two ways in which a value cannot be read. The caller adds the row and column."""


class BadValueError(Exception):
    """Makes one row bad, which --skip-bad-rows may leave out."""

    def __init__(self, cause: str, field: str = "") -> None:
        super().__init__(cause)
        self.field = field


class AmbiguousError(BadValueError):
    """Stops the import: skipping would drop good rows, and an option resolves it."""


def shown(value: str) -> str:
    return f'"{value}"' if len(value) <= 60 else f'"{value[:57]}..."'
