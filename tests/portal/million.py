"""Times the pages of an account with very many devices, SIMs and users.

    python -m tests.portal.million [SUBJECTS]

One subject of each kind is billed for real, and its rows are then copied in SQL, so the pages have a full store
to read although the amounts stay small. Needs Postgres 18, for crc32.
"""

import secrets
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from fleetbill_cli.demo_fleet import demo_events
from fleetbill_core.calendar import DAY, date_of
from tests.portal.client import Portal, read
from tests.portal.world import FIRST, SECOND
from tests.support.events import event
from tests.support.installation import Installation
from tests.support.servers import running_servers

MODEL = "s0000000"
COPIES = "generate_series(1, $1::integer) n, concat('s', lpad(n::text, 7, '0')) name"
COPY_EVENTS = f"""
    INSERT INTO events (batch, place, at, published_ms, log_offset, partition, shelf, key, account, subject, type, sequence, source, data)
    SELECT batch, place - crc32('{MODEL}') + crc32(name::bytea), at, published_ms, log_offset, partition, shelf,
        key || name::bytea, account, name, type, sequence, source, replace(data, '{MODEL}', name)
    FROM {COPIES}, (SELECT * FROM events WHERE subject = '{MODEL}') model"""
COPY_FOLDS = f"""
    INSERT INTO folds (account, derived, subject, status, tally, memory)
    SELECT account, derived, CASE WHEN derived THEN md5(name) ELSE name END, status, tally, replace(memory, '{MODEL}', name)
    FROM {COPIES}, (SELECT * FROM folds WHERE subject = '{MODEL}' OR memory LIKE '%{MODEL}%') model"""


def fill(installation, subjects):
    def of_big(kind, subject=MODEL, **data):
        return event(kind, f"{FIRST}-02", subject, account="big", **data)

    installation.publish(
        [
            demo_events(date_of(time.time_ns() // DAY))[0][0],
            of_big("account.configured", None, payment="postpay"),
            of_big("device.enrolled"),
            of_big("plan.activated", plan="lite"),
            of_big("sim.activated", rate_plan="iot-50"),
            of_big("sim.traffic", bytes=10**9),
            of_big("user.logged_in", email=f"{MODEL}@example.com"),
        ]
    )
    installation.close(SECOND)
    for service in ("devices", "plans", "sims", "users"):
        for query in (COPY_EVENTS, COPY_FOLDS):
            installation.sql(service, query, subjects - 1)
        installation.sql(service, "VACUUM ANALYZE events, folds")


def paths(client, subjects):
    last = f"{subjects - 1:07}"
    yield "/accounts/big"
    for page in ("devices", "plans", "sims", "users", "audit"):
        yield from (f"/accounts/big/{page}{query}" for query in ("", f"?search=s{last}", f"?search={last}"))
    yield from (f"/accounts/big/{page}/s{last}" for page in ("devices", "sims", "users"))
    yield from (f"/accounts/big/devices?day={FIRST}-01", "/accounts/big/sims?state=Suspended")
    [invoice] = read(client, "/v1/invoices", period=FIRST)
    for line in {one["item"]: one for one in invoice["lines"]}.values():
        yield f"/invoices/{invoice['number']}/lines/{line['id']}#{line['item']}"


def measure(portal, subjects):
    client = portal.client()
    for path in list(paths(client, subjects)):
        answers = [client.get(path).raise_for_status() for _ in range(3)]
        seconds = [answer.elapsed.total_seconds() for answer in answers]
        more = "more" if 'rel="next"' in answers[-1].text else ""
        print(f"median {median(seconds):5.2f} s  slowest {max(seconds):5.2f} s  {more:4}  {path}", flush=True)


def main(subjects=1_000_000):
    with (
        running_servers() as servers,
        tempfile.TemporaryDirectory() as folder,
        Installation(servers.env, f"t{secrets.token_hex(6)}", Path(folder)) as installation,
    ):
        installation.start()
        fill(installation, subjects)
        with Portal(installation, installation.start("portal").url) as portal:
            measure(portal, subjects)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
