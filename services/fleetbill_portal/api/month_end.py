"""Revenue, the forecast, and closing a month."""

from typing import Annotated, Final

from pydantic import Field, ValidationError

from fleetbill_contracts.fields import Period, mistakes
from fleetbill_contracts.views import month_end
from fleetbill_contracts.views.asking import Page, Question, Words
from fleetbill_contracts.views.month_end import Draft, RevenueRow, RevenueSearch
from fleetbill_contracts.views.operations import CloseState
from fleetbill_core.calendar import month_text
from fleetbill_portal import closing, drafts, joined
from fleetbill_portal.api.actions import Done, IdempotencyKey, json_body, takes_json
from fleetbill_portal.api.lists import serve_list, serve_view
from fleetbill_portal.closing import APPROVE, Closing
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit, Visiting

router: Final = guarded_router("/v1", OPERATORS)


class DryRunPaging(Question):
    period: Period | None = Field(default=None, description="The last month that has ended, if left out.")
    after: Annotated[Words, Field(description="From the previous page's `next` link.")] = ""


async def _revenue(visit: Visit, question: RevenueSearch) -> Page[RevenueRow]:
    return Page(items=(await visit.ask(month_end.REVENUE, question)).rows)


async def _forecast(visit: Visit, _: Question) -> Page[RevenueRow]:
    return Page(items=(await drafts.dry_run(visit, drafts.running_period(visit))).revenue)


async def _dry_run(visit: Visit, question: DryRunPaging) -> Page[Draft]:
    period = question.period or month_text(visit.running_month - 1)
    return await drafts.draft_batch(visit, period, question.after, await joined.meter_faults(visit))


serve_list(
    router,
    "/revenue",
    "What was invoiced, by month, currency and section",
    RevenueSearch,
    RevenueRow,
    _revenue,
)
serve_view(
    router, "/revenue/accounts", "Each account's month against the one before", month_end.ACCOUNT_REVENUE
)
serve_list(
    router, "/forecast", "The open months' revenue if no further event came", Question, RevenueRow, _forecast
)
serve_list(router, "/closes/dry-run", "What a close would issue and hold", DryRunPaging, Draft, _dry_run)


@router.post(
    "/closes",
    status_code=202,
    summary="Close a month",
    description="It counts everything published so far, and is safe to repeat. `/v1/operations/closes` shows how far it is.",
    operation_id="close",
    openapi_extra=takes_json(Closing.model_json_schema()),
)
async def close(visit: Visiting) -> CloseState:
    try:
        body = Closing.model_validate(await json_body(visit))
    except ValidationError as error:
        raise invalid(mistakes(error, list(Closing.model_fields))) from None
    return await closing.start_close(visit, body)


@router.post(
    f"/accounts/{{account}}/{APPROVE.path}",
    status_code=202,
    response_model_exclude_defaults=True,
    summary=APPROVE.title,
    description=APPROVE.effect,
    operation_id=APPROVE.name,
    openapi_extra=takes_json(APPROVE.body.model_json_schema()),
)
async def approve(visit: Visiting, idempotency_key: IdempotencyKey = None) -> Done:
    event = await closing.approve(visit, await json_body(visit), idempotency_key)
    return Done(event=event.as_cloudevent())
