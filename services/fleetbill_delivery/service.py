"""The delivery service, put together."""

import asyncio
from typing import Final

from asyncpg import Record

from fleetbill_contracts import topics
from fleetbill_core.calendar import SECOND
from fleetbill_core.errors import RefusedError
from fleetbill_delivery.domain.attempts import Attempt
from fleetbill_delivery.domain.messages import MAIL, WEBHOOK
from fleetbill_delivery.sending import Dispatcher
from fleetbill_delivery.store.failures import summary
from fleetbill_delivery.store.queue import SQL, configured_channels
from fleetbill_delivery.store.readers import AccountReader, ActionReader, InvoiceReader, NoticeReader
from fleetbill_delivery.store.recipients import email_of
from fleetbill_delivery.store.starting import prepare
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.event_store.rows import SQL as EVENTS
from fleetbill_runtime.ingest.positions import until_stored
from fleetbill_runtime.postgres.store import Store
from fleetbill_runtime.replica import Replica, Service
from fleetbill_runtime.views.serving import with_views

_WEBHOOKS_AT_ONCE: Final = 4
_MAILS_AT_ONCE: Final = 2


async def _post_webhooks(replica: Replica) -> None:
    if url := replica.settings.webhook_url:
        from fleetbill_delivery.channels.webhooks import Poster

        poster = Poster(url, replica.settings.webhook_secret or "")
        try:
            dispatcher = Dispatcher(replica, WEBHOOK, lambda row: poster.post(row["id"], row["body"]))
            await dispatcher.run(_WEBHOOKS_AT_ONCE)
        finally:
            await poster.close()


async def _send_mails(replica: Replica) -> None:
    if not (url := replica.settings.smtp_url):
        return
    from fleetbill_delivery.channels.mail import Mailer, invoice_in, refused

    mailer = Mailer(url, replica.settings.mail_from or "")

    async def send(row: Record) -> Attempt:
        try:
            invoice = await asyncio.to_thread(invoice_in, row["body"])
        except RefusedError as refusal:
            return refused(f"{refusal} Mail it with `fleetbill send`.")
        # An address that was corrected a moment ago must be known.
        ends = await replica.cluster.readable_ends([topics.ACCOUNTS])
        await until_stored(replica.store, ends, ends)
        email = await email_of(replica.store, invoice, replica.clock())
        return await mailer.mail(invoice, email, f"<{row['id']}@{row['domain']}>")

    await Dispatcher(replica, MAIL, send, mailer.sender.domain).run(_MAILS_AT_ONCE)


async def _count_failed(replica: Replica) -> int:
    channels = (await summary(replica.store, replica.clock())).channels
    return sum(channel.failed + channel.held + channel.incomplete for channel in channels)


async def _waiting_s(replica: Replica) -> float:
    oldest: int | None = await replica.store.value(SQL.oldest_waiting)
    return 0 if oldest is None else max(replica.clock() - oldest, 0) / SECOND


async def _rebuild(store: Store, settings: Settings) -> int:
    """What was sent cannot be derived, so nothing is sent again. Only the accounts' settings are read again."""
    await store.execute(EVENTS.change_all_config_versions)
    return 0


SERVICE: Final = with_views(
    Service(
        name="delivery",
        migrations=(
            *(f"fleetbill_runtime/migrations/{part}" for part in ("common", "events")),
            "fleetbill_delivery/migrations",
        ),
        readers={
            topics.INVOICES: InvoiceReader(),
            topics.NOTICES: NoticeReader(),
            topics.ACCOUNTS: AccountReader(),
            **dict.fromkeys((topics.DEVICES, topics.SIMS, topics.USERS), ActionReader()),
        },
        loops={WEBHOOK: _post_webhooks, MAIL: _send_mails},
        rebuild=_rebuild,
        unsettled=SQL.unsettled,
        gauges={"deliveries_failed": _count_failed, "delivery_waiting_seconds": _waiting_s},
        prepare=prepare,
        idles=lambda settings: not configured_channels(settings),
    )
)
