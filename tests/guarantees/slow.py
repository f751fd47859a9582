"""`fleetbill` with short limits on invoicing, and accounts whose names make them slow to draft."""

import sys
import time

from fleetbill_cli.main import main
from fleetbill_invoicing.close import issuing
from fleetbill_invoicing.domain import rules
from fleetbill_invoicing.store import documents, pacing
from fleetbill_runtime.ingest import incomplete
from fleetbill_runtime.postgres import store

COMMAND = [sys.executable, "-m", "tests.guarantees.slow"]

_SECONDS_A_MONTH = {"endless": 1.1, "heavy": 2.5}


def _slowly(should_cost):
    def slow(books, month):
        time.sleep(_SECONDS_A_MONTH.get(books.config.account, 0))
        return should_cost(books, month)

    return slow


if __name__ == "__main__":
    rules.should_cost = _slowly(rules.should_cost)
    issuing.TURN_S, pacing.LIMIT_S, issuing.SLICE_LINES, documents._MOST_PLAIN_BYTES = 1, 2, 3, 2000
    store._SESSION["idle_in_transaction_session_timeout"] = "2s"
    incomplete._PATIENCE_S = 0.5
    main()
