"""Turns statements into the messages of one revision."""

from collections.abc import Iterable
from typing import Final

from fleetbill_contracts.usage import Usage, UsageLine
from fleetbill_core.calendar import FIRST_MONTH, Month, month_text
from fleetbill_metering.months import Statement

# Priced, a part grows up to fourfold, and must still be well under the broker's 1 MiB.
MAX_PART_BYTES: Final = 128 * 1024


def month_messages(
    meter: str,
    account: str,
    statements: Iterable[Statement],
    *,
    revision: int = 1,
    previous: int = 0,
    since: Month | None = None,
) -> list[Usage]:
    messages: list[Usage] = []
    for statement in statements:
        if statement.month < FIRST_MONTH:
            continue  # It is walked only for what it bills in advance, and has no name on the wire.
        parts, held = _parts(statement.usage.counts), statement.held
        credits = statement.usage.plan_credits
        if parts is None or sum(len(name.encode()) + 24 for name in credits) > MAX_PART_BYTES:
            parts, credits = [[]], {}
            held = f"one line of its {meter}, or its list of credits, is over {MAX_PART_BYTES // 1024} KiB"
        for part, counts in enumerate(parts, 1):
            messages.append(
                Usage(
                    meter=meter,
                    account=account,
                    period=month_text(statement.month),
                    revision=revision,
                    previous=previous,
                    since=None if since is None else month_text(max(since, FIRST_MONTH)),
                    index=len(messages),
                    messages=1,
                    part=part,
                    parts=len(parts),
                    currency=statement.currency,
                    held=held,
                    plan_credits=credits if part == 1 else {},
                    warnings=statement.usage.warnings if part == 1 else [],
                    counts=counts,
                )
            )
    if len(messages) > 1:
        for message in messages:
            message.messages = len(messages)
    return messages


def _parts(counts: list[UsageLine]) -> list[list[UsageLine]] | None:
    """None if a single count is too large."""
    parts: list[list[UsageLine]] = [[]]
    room = MAX_PART_BYTES
    for count in counts:
        size = len(UsageLine.__pydantic_serializer__.to_json(count))
        if size > MAX_PART_BYTES:
            return None
        if size > room:
            parts.append([])
            room = MAX_PART_BYTES
        parts[-1].append(count)
        room -= size
    return parts
