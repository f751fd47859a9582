"""A carrier's CSV file, turned into events by `fleetbill import --print`."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Final

from benchmarks import fleets
from benchmarks.fleets import MONTH
from benchmarks.measures import Figures, NewRig, Target, expect
from fleetbill_contracts.records import read_record
from fleetbill_core.calendar import SECOND, instant_text, start_of
from fleetbill_simulation.pipeline import Simulation

ACCOUNTS: Final = 100
SIMS: Final = 10_000

# A small parent takes the figures: a child of the benchmark itself would start with the benchmark's peak.
_MEASURED: Final = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[2:], stdout=open(sys.argv[1], 'w'), stderr=subprocess.DEVNULL, check=True);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss // 1024)"
)


def _write_export(path: Path, rows: int) -> Counter[str]:
    """Returns each account's bytes."""
    sent = Counter[str]()
    with path.open("w") as file:
        file.write("Account,Record ID,ICCID,Start time,Bytes\n")
        for number in range(rows):
            sim, size = number * 7919 % SIMS, number * 104_729 % 50_000
            at = instant_text(start_of(MONTH) + (1 + 2 * number) * SECOND)
            file.write(f"a{sim % ACCOUNTS},r{number},{fleets.sim_name(sim)},{at},{size}\n")
            sent[f"a{sim % ACCOUNTS}"] += size
    return sent


def _baseline_cpu_s(path: Path) -> float:
    """Each row as a line of JSON, with no checks, no ids and no sorting."""
    began = time.process_time()
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            json.dumps(row)
    return time.process_time() - began


def _check_invoices(printed: Path, sent: Counter[str]) -> None:
    """One account in ten is billed, which keeps the check shorter than the import. All bytes are counted."""
    billed = {f"a{number}" for number in range(0, ACCOUNTS, 10)}
    setup = (read_record(None, message.value, (), None) for message in fleets.sim_fleet(ACCOUNTS, SIMS))
    simulation, imported = Simulation(setup), Counter[str]()
    with printed.open("rb") as lines:
        for line in lines:
            event = read_record(None, line, (), None)
            imported[event.account] += event.data["bytes"]
            if event.account in billed:
                simulation.events.add(event)
    expect("the bytes", imported, sent)
    overage = {
        invoice.account: Fraction(line.amount)
        for invoice in simulation.close(MONTH)
        for line in invoice.lines
        if line.item == "sim_overage"
    }
    a_cent_a_kb = {account: Fraction(-(-sent[account] // 1024), 100) for account in billed if sent[account]}
    expect("the overage", overage, a_cent_a_kb)


async def import_csv(new_rig: NewRig, scale: float) -> Figures:
    return _import_csv(int(1_000_000 * scale))


def _import_csv(rows: int) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        export, printed = Path(folder, "traffic.csv"), Path(folder, "events.jsonl")
        sent = _write_export(export, rows)
        command = [sys.executable, "-m", "fleetbill_cli", "import", "traffic", str(export), "--print"]
        cpu_s, peak_mb = subprocess.check_output([sys.executable, "-c", _MEASURED, printed, *command]).split()
        _check_invoices(printed, sent)
        return {
            "rows": rows,
            "cpu_s": round(float(cpu_s), 1),
            "baseline_cpu_s": round(_baseline_cpu_s(export), 3),
            "peak_mb": {"import": int(peak_mb)},
        }


SCENARIOS: Final = {"import_csv": import_csv}


def targets(figures: dict[str, Figures]) -> Iterator[Target]:
    if measured := figures.get("import_csv"):
        ratio = measured["cpu_s"] / measured["baseline_cpu_s"]
        yield "Import, times the CPU time of copying its rows to JSON", ratio, "at most", 7
        yield "Import, MB of memory", measured["peak_mb"]["import"], "at most", 65
