import json
import os
import subprocess
import sys

from tests.support.forked import COMMAND

MIXED = "device,enrolled\nd1,2026-04-01 10:00\nd2,soon\x1b[2J\nd3,2026-04-03\n"
PRINT = "--account", "acme", "--print"


def test_print_writes_events_alone_to_standard_output_and_says_how_it_read(fleetbill_command):
    done = fleetbill_command(
        "import", "devices", "-", *PRINT, input="Device,OS,Enrolled\nd1,x,2026-04-01 10:00"
    )
    assert done.returncode == 0
    assert [json.loads(line)["subject"] for line in done.stdout.splitlines()] == ["d1"]
    assert "Enrolled  -> enrolled  times, year first, without a zone: taken as UTC" in done.stderr
    assert "Not read: OS" in done.stderr


def test_one_bad_row_stops_every_event(fleetbill_command, saved):
    done = fleetbill_command("import", "devices", saved(MIXED), *PRINT)
    assert (done.returncode, done.stdout) == (1, "")
    assert 'export-1.csv, row 3, "enrolled": "soon\\x1b[2J" is not a date' in done.stderr
    assert "--skip-bad-rows" in done.stderr


def test_skipping_bad_rows_imports_the_rest_and_reports_work_done_in_part(fleetbill_command, saved):
    done = fleetbill_command("import", "devices", saved(MIXED), *PRINT, "--skip-bad-rows", "--json")
    summary = json.loads(done.stderr)
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 2)
    assert (summary["rows"], summary["events"], summary["skipped"], summary["sent"]) == (3, 2, 1, False)
    assert (summary["bad_rows"][0]["row"], summary["bad_rows"][0]["column"]) == (3, "enrolled")


def test_an_option_of_another_kind_is_wrong_usage(fleetbill_command, saved):
    done = fleetbill_command("import", "devices", saved(MIXED), *PRINT, "--cumulative")
    assert done.returncode == 2
    assert "applies only to traffic" in done.stderr


def test_memory_does_not_grow_with_the_file(saved):
    # The peak is taken by a small parent: a child of the test process would start with that one's peak.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss;"
        "print(peak // 1024 if sys.platform == 'darwin' else peak)"
    )

    def peak_kb(count):
        rows = "".join(f"record-{n:060},s{n % 500},{1776348000 + n},{n}\n" for n in range(count))
        command = ["-m", "fleetbill_cli", "import", "traffic", saved(f"id,sim,time,bytes\n{rows}"), *PRINT]
        return int(subprocess.check_output([sys.executable, "-c", measure, sys.executable, *command]))

    assert peak_kb(120_000) - peak_kb(30_000) < 8_000


def test_in_a_terminal_complete_asks_before_it_ends_more_than_half(saved):
    earlier, later = saved("serial\nd1\nd2"), saved("serial\nd3")
    options = "--previous", earlier, "--as-of", "2026-05-01", "--complete"
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"y\n")
    command = [*COMMAND, "import", "devices", later, *PRINT, *options]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=120)
    os.close(keyboard)
    os.close(terminal)
    assert "--complete would end 2 of 2 devices. Go on?" in done.stderr
    assert "2 missing from the list and ended" in done.stderr
    assert [json.loads(line)["type"] for line in done.stdout.splitlines()].count(
        "fleetbill.device.removed"
    ) == 2
