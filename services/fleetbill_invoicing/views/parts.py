"""The parts of the lines that invoicing adds."""

from fractions import Fraction
from typing import Final

from fleetbill_contracts.own_lines import COMMITMENTS, DISCOUNTS, ONE_OFFS
from fleetbill_contracts.sections import SECTIONS
from fleetbill_contracts.usage import Step
from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.events import EventSearch, StoredEvent
from fleetbill_contracts.views.lines import (
    Contributions,
    ContributionSearch,
    Subject,
)
from fleetbill_core.calendar import month_of
from fleetbill_core.money import exact
from fleetbill_runtime.views import event_lists
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.shares import Comparison, Share, Standpoint


def _adjustments(side: Standpoint) -> dict[str, Share]:
    reference = (Subject(account=side.config.account, id=side.line.sku),)
    return {
        f"Adjustment ({event.source}, {event.id})": Share(
            Fraction(1), event.data["description"], exact(event.data["amount"]), reference
        )
        for event in side.config.of_type("account.adjusted")
        if (month_of(event.time), event.subject) == (side.month, side.line.sku)
    }


def _discount(side: Standpoint) -> dict[str, Share]:
    """Its first step is what it gives, and that shows the base by meter."""
    line, (given, *others) = side.line, side.line.bands
    grant = (Subject(account=side.config.account, id=line.sku),)
    meters = ((section.title, line.facts.get(f"base_{name}")) for name, section in SECTIONS.items())
    charged = ", ".join(f"{title} {amount}" for title, amount in meters if amount)
    detail = f"Taken from {line.facts['base']}. Before any discount: {charged or 'nothing'}."
    return {
        _label(given): Share(Fraction(1), detail, exact(given.amount), grant),
        **{_label(step): Share(Fraction(1), "", exact(step.amount), grant) for step in others},
    }


def _commitment(side: Standpoint) -> dict[str, Share]:
    """Its first step is the commitment itself, which comes from the account's settings."""
    committed, *others = side.line.bands
    settings = (Subject(account=side.config.account, id=""),)
    return {
        _label(committed): Share(Fraction(1), "", exact(committed.amount), settings),
        **{_label(step): Share(Fraction(1), "", exact(step.amount)) for step in others},
    }


def _label(step: Step) -> str:
    return step.label[0].upper() + step.label[1:]


_SHARES: Final = {ONE_OFFS.name: _adjustments, DISCOUNTS.name: _discount, COMMITMENTS.name: _commitment}


async def parts(at: Reading, question: ContributionSearch) -> Contributions:
    comparison = await Comparison.of(at, question)
    return await comparison.short_list(question, _SHARES[comparison.sides[0].line.section.name], priced=True)


async def events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    """A discount's grant counts whatever its time, so those dated after the line's month are shown too."""
    if question.types and DISCOUNTS.account_types.issuperset(question.types):
        question = question.model_copy(update={"through": None})
    return await event_lists.events(at, question)
