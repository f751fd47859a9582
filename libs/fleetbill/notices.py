"""Notices, each change once."""

from fleetbill_contracts import messages


class Notice(messages.Notice):
    """A notice that was raised, or withdrawn."""

    @property
    def withdrawn(self) -> bool:
        return self.generation % 2 == 0


class NoticeChanges:
    """Takes the topic's messages in order, and passes on those that are news."""

    def __init__(self) -> None:
        self._generations: dict[str, int] = {}

    def add(self, message: object) -> Notice | None:
        if not isinstance(message, messages.Notice):
            return None
        if message.generation <= self._generations.get(message.notice, 0):
            return None
        self._generations[message.notice] = message.generation
        return Notice(**dict(message))
