"""Catalogs as price lists, the preview and publishing of a version, and an account's prices."""

from typing import Annotated, Any, Final

from fastapi import Query, Response
from pydantic import BaseModel, Field, ValidationError

from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import Period, mistakes
from fleetbill_contracts.settings import OwnPrices
from fleetbill_contracts.views import catalogs
from fleetbill_contracts.views.asking import NotFoundError, OfMonth, Question, Words
from fleetbill_core.calendar import parse_month
from fleetbill_documents.csv_rows import csv_text
from fleetbill_portal.actions.bodies import Body
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.api.actions import IdempotencyKey, json_body, takes_json
from fleetbill_portal.api.lists import CSV, attachment, serve_view
from fleetbill_portal.catalogs import previews
from fleetbill_portal.catalogs.drafts import as_toml, read_draft, text_of
from fleetbill_portal.catalogs.previews import CatalogPreview, starting_in
from fleetbill_portal.catalogs.price_lists import AccountPrices, CatalogPrices, account_prices, catalog_prices
from fleetbill_portal.catalogs.publishing import preview_for, publish, set_prices
from fleetbill_portal.guard import OPERATORS, guarded_router
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit, Visiting

_TOML: Final = "application/toml"
_TAKES_TOML: Final = {
    "requestBody": {
        "required": True,
        "description": "The catalog as TOML, with any content type.",
        "content": {"text/plain": {"schema": {"type": "string"}}},
    }
}

_catalogs = guarded_router("/v1", OPERATORS)
_account, _closed = (guarded_router("/v1/accounts/{account}", tag) for tag in ("accounts", OPERATORS))
ROUTERS: Final = (_catalogs, _account, _closed)


class _OfFile(Question):
    encoding: Words = Field(default="", description="Of the file, if that cannot be told, such as cp1250.")


class Previewing(_OfFile):
    as_from: Period | None = Field(
        default=None, description="In place of its `from`, to try it on past usage."
    )


class Publishing(_OfFile):
    basis: Words = Field(
        default="", description="From the preview. It is a 409 if another version came since."
    )


class Sent(BaseModel):
    event: dict[str, Any] = Field(description="The CloudEvent that Kafka has.")


class NewPrices(Body):
    first: Period = Field(alias="from")
    prices: OwnPrices = Field(description="All its own prices from that month on. Empty for the catalog's.")


class PricesSet(Sent):
    last: Period | None = Field(
        description="The month before prices that were already set for later take over."
    )


def month_in_path(visit: Visit) -> OfMonth:
    try:
        parse_month(period := visit.named("period"))
    except ValueError:
        raise NotFoundError("A month is written like 2026-04.") from None
    return OfMonth(period=period)


def preview_csv(shown: CatalogPreview) -> Response:
    text = "".join(csv_text(previews.COLUMNS, previews.table_rows(shown)))
    return Response(text, media_type="text/csv", headers=attachment("catalog-preview.csv"))


async def _draft(visit: Visit, question: _OfFile) -> Event:
    return read_draft(text_of(await visit.request.body(), question.encoding or None), visit.replica.clock())


serve_view(_catalogs, "/catalogs", "Every version of every catalog", catalogs.VERSIONS)


@_catalogs.get("/catalogs/{catalog}/{period}", summary="The version that a month has, as a price list")
async def version(visit: Visiting) -> CatalogPrices:
    return await catalog_prices(visit, visit.named("catalog"), month_in_path(visit))


@_catalogs.get(
    "/catalogs/{catalog}/{period}/download",
    summary="The version that a month has, as TOML",
    response_class=Response,
    responses={200: {"content": {_TOML: {"schema": {"type": "string"}}}}},
)
async def download(visit: Visiting) -> Response:
    shown = await version(visit)
    headers = attachment(f"catalog-{shown.first}.toml")
    return Response(as_toml(shown.catalog, shown.data), media_type=_TOML, headers=headers)


@_catalogs.post(
    "/catalogs/preview",
    summary="What a version would do to every account's invoices",
    description="Nothing is published. A 422 names the line and field of each mistake.",
    operation_id="preview_catalog",
    openapi_extra=_TAKES_TOML,
)
async def preview(visit: Visiting, question: Annotated[Previewing, Query()]) -> CatalogPreview:
    return await preview_for(visit, starting_in(await _draft(visit, question), question.as_from))


@_catalogs.post(
    "/catalogs/preview.csv",
    summary="What a version would do to every account's invoices, as CSV",
    operation_id="preview_catalog_csv",
    openapi_extra=_TAKES_TOML,
    **CSV,
)
async def preview_as_csv(visit: Visiting, question: Annotated[Previewing, Query()]) -> Response:
    return preview_csv(await preview(visit, question))


@_catalogs.post(
    "/catalogs",
    status_code=202,
    summary="Publish a version",
    operation_id="publish_catalog",
    openapi_extra=_TAKES_TOML,
)
async def publish_version(
    visit: Visiting, question: Annotated[Publishing, Query()], idempotency_key: IdempotencyKey = None
) -> Sent:
    event = await publish(visit, await _draft(visit, question), question.basis, idempotency_key)
    return Sent(event=event.as_cloudevent())


@_account.get("/prices", summary="The account's price list, with its own prices")
async def prices(visit: Visiting, account: KnownAccount, month: Annotated[OfMonth, Query()]) -> AccountPrices:
    return await account_prices(visit, account, month)


@_account.get("/scheduled-changes", summary="Changes that have not taken effect yet")
async def scheduled_changes(visit: Visiting, _: KnownAccount) -> list[catalogs.ScheduledChange]:
    return (await visit.ask(catalogs.SCHEDULED)).items


@_closed.post(
    "/prices/set",
    status_code=202,
    summary="Set the account's own prices from a month on",
    description="They replace all its own prices. A closed month is corrected on the next invoice.",
    operation_id="prices_set",
    openapi_extra=takes_json({"$ref": "#/components/schemas/NewPrices"}),
)
async def set_own_prices(visit: Visiting, idempotency_key: IdempotencyKey = None) -> PricesSet:
    try:
        body = NewPrices.model_validate(await json_body(visit))
    except ValidationError as error:
        raise invalid(mistakes(error, ["from", "prices", *OwnPrices.model_fields])) from None
    own = {part: by_name for part, by_name in body.prices.model_dump(exclude_none=True).items() if by_name}
    event, change = await set_prices(visit, body.first, own, idempotency_key)
    return PricesSet(event=event.as_cloudevent(), last=change.last)
