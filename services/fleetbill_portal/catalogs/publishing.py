"""Previews and publishes a catalog version for a visit; and sets an account's prices from a month on."""

import json
import uuid
from collections.abc import Mapping
from typing import Any

from fleetbill_contracts.events import MAX_DAYS_AHEAD, Event, InvalidEventError, parse_event
from fleetbill_contracts.services import meters_in_use
from fleetbill_contracts.topics import TYPE_PREFIX
from fleetbill_contracts.views import catalogs
from fleetbill_contracts.views.asking import About, NotFoundError, OfMonth
from fleetbill_contracts.views.catalogs import PriceChange, basis_of
from fleetbill_core.calendar import DAY, parse_instant
from fleetbill_core.errors import RefusedError
from fleetbill_documents.wording import period_name
from fleetbill_portal.catalogs.previews import CatalogPreview, preview
from fleetbill_portal.catalogs.price_lists import entries_of
from fleetbill_portal.idempotency import Key
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit
from fleetbill_runtime.kafka.sending import message_of


class OvertakenError(RefusedError):
    def __init__(self) -> None:
        super().__init__("Another version of this catalog was published or voided since the preview.")


async def preview_for(visit: Visit, draft: Event) -> CatalogPreview:
    return await preview(visit.links, draft, meters_in_use(await visit.replica.cluster.input_ends()))


async def _send_once(visit: Visit, event: Event, key: Key | None) -> Event:
    """The source names the token, so that the audit trail says who did it."""
    event = event._replace(source=f"{visit.replica.source}/{visit.token.id}", id=str(uuid.uuid4()))
    message_of(event)  # One that is too large must not be remembered.
    if stored := key and await key.remember(json.dumps(event.as_cloudevent())):
        event = parse_event(json.loads(stored))
    await visit.links.send([message_of(event)])
    return event


async def publish(visit: Visit, draft: Event, basis: str | None, key_text: str | None) -> Event:
    key = Key.of(visit, key_text, json.dumps([draft.subject, draft.data]).encode())
    if basis and not (key and await key.recall()) and basis != await _basis(visit, draft.subject):
        raise OvertakenError
    return await _send_once(visit, draft, key)


async def _basis(visit: Visit, catalog: str) -> str:
    try:
        return basis_of(
            (await visit.links.ask(catalogs.VERSION, OfMonth(), About(subject=catalog, fresh=True))).all
        )
    except NotFoundError:
        return basis_of([])


async def set_prices(
    visit: Visit, period: str, prices: Mapping[str, Any], key_text: str | None
) -> tuple[Event, PriceChange]:
    """They replace all the account's own prices from that month on, until any that are set for a later month."""
    month, now = OfMonth(period=period), visit.replica.clock()
    change = await visit.ask(catalogs.PRICE_CHANGE, month, fresh=True)
    if parse_instant(change.time) > now + MAX_DAYS_AHEAD * DAY:
        raise invalid([(("from",), f"must be at most {MAX_DAYS_AHEAD} days ahead")])
    head = {"specversion": "1.0", "id": "-", "source": "-", "type": f"{TYPE_PREFIX}account.configured"}
    data = {"account": visit.account, "prices": prices or None}
    try:
        event = parse_event({**head, "time": change.time, "sequence": str(now), "data": data})
    except InvalidEventError as error:
        raise invalid((path[1:], cause) for path, cause in error.mistakes) from None
    await _check_names(visit, month, event.data["prices"] or {})
    key = Key.of(visit, key_text, json.dumps([period, event.data]).encode())
    return await _send_once(visit, event, key), change


async def _check_names(visit: Visit, month: OfMonth, prices: Mapping[str, Mapping[str, Any]]) -> None:
    """A price for something that the month's catalog lacks would never be used. One that it has already may stay."""
    terms = await visit.ask(catalogs.TERMS, month)
    sold = {entry.own_price for entry in entries_of(terms)}
    for part, by_name in prices.items():
        for name in by_name:
            if (part, name) not in sold and name not in terms.prices.get(part, ()):
                raise RefusedError(
                    f"In {period_name(terms.period)} the account's catalog has no price for {name!r} to replace."
                )
