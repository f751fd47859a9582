"""The subjects behind a line: from their stored folds, or replayed where events have come since."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from asyncpg import Record

from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.lines import ContributionSearch, LineContribution, Subject
from fleetbill_core.tally import Tally
from fleetbill_metering.meter import Meter
from fleetbill_runtime.meters.folds import read_entries
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import Rows, page_of
from fleetbill_runtime.views.past import touched
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint
from fleetbill_runtime.views.subjects import Sieve, scan, subjects_of


@dataclass(frozen=True)
class Tracing:
    meter: Meter
    replay: Callable[[Reading, Standpoint, list[str]], Awaitable[dict[str, Tally]]]
    share: Callable[[Standpoint, Tally], Share | None]
    hint: str = ""
    """Text that the tally of every subject on the line holds."""
    stored: bool = True
    """False if the subjects' folds do not hold their tallies."""
    priced: bool = False
    """Whether each share has its own amount, which can then change with no event of that subject."""


async def subject_parts(
    at: Reading, question: ContributionSearch, line: Comparison, how: Tracing
) -> Page[LineContribution]:
    fingerprint = how.meter.fingerprint(await at.config())
    stored = how.stored and all(how.meter.fingerprint(side.config) == fingerprint for side in line.sides)
    only_touched = stored and line.same_config and not how.priced
    oldest, hint = line.sides[-1], how.hint if stored else ""

    async def parts(folds: list[Record], skip_untouched: bool) -> list[list[LineContribution]]:
        names = subjects_of(folds)
        again = {*names}
        if stored:
            again &= await touched(at, at.account, oldest.month, oldest.cut, names)
        replayed = {id(side): await how.replay(at, side, sorted(again)) for side in line.sides if again}

        def part(fold: Record) -> LineContribution | None:
            name = fold["subject"]

            def share(side: Standpoint) -> Share | None:
                tally = replayed[id(side)][name] if name in again else Tally(read_entries(fold["tally"]))
                amount = how.share(side, tally)
                return amount and amount._replace(subjects=(Subject(account=at.account, id=name),))

            return line.part(name, share)

        rows: list[list[LineContribution]] = []
        for fold in folds:
            if skip_untouched and fold["subject"] not in again:
                rows.append([])
            else:
                rows.append([contribution] if (contribution := part(fold)) else [])
                await asyncio.sleep(0)
        return rows

    def stage(number: int, *, lacks: bool, skip: bool) -> Rows[LineContribution]:
        sieve, most = Sieve(question.search, hint, lacks), 10_000 if skip else 500
        return scan(at, question, sieve, lambda folds: parts(folds, skip), stage=number, most=most)

    stages = [stage(0, lacks=False, skip=only_touched)]
    if hint and oldest.cut is not None:
        stages.append(stage(1, lacks=True, skip=True))  # those that later events took off the line
    return await page_of(question, *stages)
