"""An account's prices and scheduled changes; and the handlers of all views about catalogs."""

from typing import Any, Final

from fleetbill_contracts.views import catalogs, trials
from fleetbill_contracts.views.asking import OfMonth, Page, Question
from fleetbill_contracts.views.catalogs import AccountTerms, PriceChange, ScheduledChange
from fleetbill_core.calendar import Month, month_text, parse_month
from fleetbill_invoicing.domain.schedules import price_change, scheduled_changes
from fleetbill_invoicing.views.catalogs import one_version, version_list
from fleetbill_invoicing.views.trial_plans import trial_plan
from fleetbill_invoicing.views.trials import tried_invoices
from fleetbill_runtime.views.answering import Handler, Reading


def _any_month(at: Reading, question: OfMonth) -> Month:
    return parse_month(question.period) if question.period else at.month()


async def _terms(at: Reading, question: OfMonth) -> AccountTerms:
    config, month = await at.config(), _any_month(at, question)
    version, settings = config.find_catalog_version(month), config.settings(month)
    return AccountTerms(
        period=month_text(month),
        catalog=version.catalog.model_dump(by_alias=True, exclude_none=True) if version else None,
        prices=settings.fields.get("prices", {}),
        user_minimum=settings.user_minimum,
        billed_to=settings.billed_to,
        environment_of=settings.environment_of,
    )


async def _scheduled(at: Reading, _: Question) -> Page[ScheduledChange]:
    changes = list(scheduled_changes(await at.config(), at.now))
    return Page(items=sorted(changes, key=lambda change: change.starts[:19]))


async def _price_change(at: Reading, question: OfMonth) -> PriceChange:
    return price_change(await at.config(), _any_month(at, question))


HANDLERS: Final[list[Handler[Any, Any]]] = [
    Handler(catalogs.VERSIONS, version_list),
    Handler(catalogs.VERSION, one_version),
    Handler(catalogs.TERMS, _terms),
    Handler(catalogs.SCHEDULED, _scheduled),
    Handler(catalogs.PRICE_CHANGE, _price_change),
    Handler(trials.PLAN, trial_plan),
    Handler(trials.INVOICES, tried_invoices),
]
