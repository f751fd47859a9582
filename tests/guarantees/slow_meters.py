"""`fleetbill` with short limits and small rounds, and with steps that are slow for accounts of certain names."""

import sys
import time
from dataclasses import replace

from fleetbill_cli.main import main
from fleetbill_devices.domain import meter as devices
from fleetbill_rating.store import pricing
from fleetbill_runtime.meters import aggregation, claiming
from fleetbill_runtime.meters.work import SUBJECT_SIZE
from fleetbill_runtime.postgres import long_steps

COMMAND = [sys.executable, "-m", "tests.guarantees.slow_meters"]
STEP_S = {"slow": 2, "endless": 3600}


def _compute_for(seconds):
    for _ in range(int(seconds * 50)):
        time.sleep(0.02)


def _fingerprint(config):
    _compute_for(STEP_S.get(config.account, 0))
    return [(0, len(config.events))] if config.account == "restless" else []


def _rate(usage, edition, rate=pricing.rate):
    _compute_for(3600 if usage.account == "unpriced" and usage.counts else 0)
    return rate(usage, edition)


if __name__ == "__main__":
    devices.METER = replace(devices.METER, fingerprint=_fingerprint)
    pricing.rate = _rate
    aggregation.SLOW_S, long_steps.STEP_LIMIT_S, pricing.MESSAGE_LIMIT_S = 1, 6, 2
    claiming.CHUNK_SUBJECTS, claiming.ROUND_SIZE = 5, 5 * SUBJECT_SIZE
    main()
