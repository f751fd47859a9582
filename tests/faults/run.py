"""The seeded fault run: python -m tests.faults.run --seed 1 --faults 100

The seed fixes the fleet, the order of its records and the faults. Where in its work a fault finds a service
is left to chance.
"""

import argparse
import asyncio
import logging
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from fleetbill_audit.auditing import audit
from fleetbill_contracts import topics
from fleetbill_core.calendar import month_of, month_text
from fleetbill_core.errors import RefusedError
from tests.faults import checks, launcher
from tests.faults.downstream import Downstream, with_parties
from tests.faults.feed import Feed
from tests.faults.own_servers import own_servers
from tests.faults.world import World
from tests.support.fleets import months_of, random_fleet
from tests.support.installation import Installation, eventually
from tests.support.receivers import MailServer, Receiver

# Dealt like cards, so that the first faults are one of each.
KINDS = (
    *("sigkill", "sigstop", "kill_kafka", "kill_postgres", "cut_connections"),
    *("interrupt_close", "close_at_once", "reset_offsets", "add_partitions", "restore_stores"),
    *("freeze_broker", "fail_over", "interrupt_packing", "interrupt_reissue", "refuse_deliveries"),
)
MORE = ("interrupt_close", "interrupt_close", "interrupt_reissue", "cut_connections", "sigkill")
CLOSING = ("interrupt_close", "close_at_once", "interrupt_packing", "refuse_deliveries")
STEPS = {"interrupt_close": launcher.STEPS, "interrupt_reissue": launcher.REISSUE_STEPS}
VERIFY_EVERY_MONTHS = 6  # and at the end; each time it reads all months


def deal(rng, count):
    """Each fault as its kind and arguments."""
    kinds, steps = rng.sample(KINDS, len(KINDS)), {}
    while len(kinds) < count:
        kinds += rng.sample(KINDS + MORE, len(KINDS + MORE))
    for kind in kinds[:count]:
        if kind in STEPS:
            steps[kind] = steps.get(kind) or rng.sample(STEPS[kind], len(STEPS[kind]))
        yield (kind, steps[kind].pop()) if kind in STEPS else (kind,)


def run(servers, folder, seed, faults, *, accounts=4, subjects=6, broken=None, say=print):
    """Returns all that is wrong afterwards."""
    rng, began = random.Random(seed), time.monotonic()
    count = sum(kind in CLOSING for kind, *_ in faults) + 2
    first = month_text(month_of(time.time_ns()) - count)
    months = months_of(first, count)
    events = with_parties(random_fleet(seed, accounts=accounts, subjects=subjects, first=first, months=count))
    with (
        Receiver() as receiver,
        MailServer() as mail,
        Installation(servers.env, f"faults{seed}{broken or ''}", folder) as installation,
    ):
        downstream = Downstream(installation, rng, receiver, mail)
        downstream.backdate_installation()
        world = World(servers, installation, rng, months, downstream, broken)
        world.until_ready()
        world.back_up()
        with Feed(installation.settings, events, seed) as feed:
            installation.produce(feed.setup)
            feed.allow(1 / (len(faults) + 2))
            world.close(0)
            for number, (kind, *arguments) in enumerate(faults, 1):
                feed.allow((number + 1) / (len(faults) + 2))
                time.sleep(rng.uniform(0.3, 1.2))
                what = getattr(world, kind)(*arguments)
                world.revive()
                say(f"{time.monotonic() - began:5.0f} s  fault {number}: {kind} {what or ''}")
                if kind in CLOSING:
                    downstream.pay()
                if kind in CLOSING and world.closed % VERIFY_EVERY_MONTHS == 1:
                    world.complaints += differences(installation)
            feed.allow(1)
            world.until(lambda: feed.sent == len(feed.records))
        world.close(count - 1)
        wrong = world.complaints + checks.books_right(installation, events, months[-1])
        causes = checks.causes_of_notices(events)
        wrong += settles(lambda: checks.notices_match_causes(installation.messages(topics.NOTICES), causes))
        wrong += checks.dead_letters_match_bad_records(installation, feed.conflicting)
        wrong += settles(lambda: [] if world.packed_records() else ["nothing was packed"])
        invoices, copies = installation.invoices, len(installation.records(topics.INVOICES))
        wrong += [*downstream.reissued_once(invoices), *downstream.money_accounted_for(invoices)]
        wrong += settles(
            lambda: downstream.release_deliveries() or downstream.delivered_under_one_id(invoices), 60
        )
        wrong += differences(installation)
        lines = [line for invoice in invoices for line in invoice.lines]
        say(f"{len(events):,} events in {len(feed.setup) + len(feed.records):,} records over {count} months")
        say(f"{len(invoices):,} invoices, in {copies:,} messages; {len(lines):,} lines")
        say(f"{sum(line.late for line in lines):,} late lines; {len(causes):,} notices in force")
        say(
            f"{len(downstream.requested)} reissued; {len(receiver.posts):,} webhooks; {len(mail.mails):,} mails"
        )
        say(f"{world.packed_records():,} records in packs")
        say(f"faults: {dict(Counter(kind for kind, *_ in faults))}; {time.monotonic() - began:.0f} s")
        installation.stop()
        installation.processes.clear()
    return wrong


def differences(installation):
    return [f"verify: {difference}" for difference in asyncio.run(audit(installation.settings)).differences]


def settles(check, timeout=30):
    """For what no close waits for."""
    try:
        eventually(lambda: not any(check()), timeout)
    except AssertionError:
        return list(check())
    return []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=3)
    parser.add_argument("--accounts", type=int, default=12)
    parser.add_argument("--subjects", type=int, default=20, help="devices, SIMs and users in each account")
    parser.add_argument("--broken", choices=launcher.BREAKS, help="break this on purpose; the run must fail")
    options = parser.parse_args()
    for noisy in ("aiokafka", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    folder = Path(tempfile.mkdtemp(prefix="fleetbill-faults-"))
    print(f"Logs and data are in {folder}, and stay there if the run fails.")
    faults = list(deal(random.Random(options.seed), options.faults))
    with own_servers(folder, brokers=options.brokers, standby=True) as servers:
        sizes = {"accounts": options.accounts, "subjects": options.subjects}
        try:
            wrong = run(servers, folder, options.seed, faults, **sizes, broken=options.broken)
        except RefusedError as refusal:
            wrong = [f"a close did not finish: {refusal}"]
    for finding in wrong[:40]:
        print(finding)
    print(f"FAILED: {len(wrong)} findings" if wrong else "PASSED")
    if not wrong:
        shutil.rmtree(folder)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    main()
