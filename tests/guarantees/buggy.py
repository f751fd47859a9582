"""`fleetbill` with bugs. Each strikes the accounts whose names start with its own, while its file is in $BUGS."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from fleetbill_cli.main import main
from fleetbill_devices.domain import meter as devices_meter
from fleetbill_devices.store import aggregation as devices
from fleetbill_invoicing.close import writing
from fleetbill_invoicing.domain import rules
from fleetbill_invoicing.store import loading
from fleetbill_rating.domain import rules as rating
from fleetbill_runtime.hosting import runner
from fleetbill_users.store import aggregation as users

COMMAND = [sys.executable, "-m", "tests.guarantees.buggy"]


def _strikes(bug, account):
    return account.startswith(bug) and (Path(os.environ["BUGS"]) / bug).exists()


def _raising(bug, function, account_of):
    def buggy(*arguments, **named):
        if _strikes(bug, account_of(*arguments)):
            raise ZeroDivisionError(f"a bug in {bug} {'!' * 200}")
        return function(*arguments, **named)

    return buggy


def _plant():
    fold, meter = devices.fold, devices_meter.METER
    devices.fold = _raising(
        "folding",
        lambda events: fold([] if events and _strikes("miscounting", events[0].account) else events),
        lambda events: events[0].account if events else "",
    )
    devices_meter.METER = replace(
        meter, usage=_raising("usage", meter.usage, lambda _, config, __: config.account)
    )
    users.Context = _raising("family", users.Context, lambda config: config.account)
    rating.describe = _raising("rating", rating.describe, lambda count: count.sku)
    loading.Books = _raising("loading", loading.Books, lambda config, *_: config.account)
    rules.should_cost = _raising("drafting", rules.should_cost, lambda books, *_: books.config.account)
    writing.messages_of = _raising("writing", writing.messages_of, lambda invoice, *_: invoice.account)


if __name__ == "__main__":
    _plant()
    runner.FROZEN_AFTER_S = 3  # No test should wait half a minute for it.
    main()
