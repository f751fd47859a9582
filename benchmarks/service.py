"""Runs services as `fleetbill run` does, on a clock that is shifted by the nanoseconds in a file."""

import sys
import time
from pathlib import Path

from fleetbill_cli.hosting import host
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.observability.logs import configure_logs


class ShiftedClock:
    def __init__(self, file: Path) -> None:
        self._file, self._shift, self._read_at = file, 0, 0

    def __call__(self) -> int:
        now = time.time_ns()
        if now - self._read_at > 20_000_000:
            self._shift, self._read_at = int(self._file.read_text()), now
        return now + self._shift

    def set(self, to: int) -> None:
        draft = self._file.with_suffix(".new")
        draft.write_text(str(to - time.time_ns()))
        draft.replace(self._file)
        self._read_at = 0


if __name__ == "__main__":
    configure_logs()
    host(sys.argv[2:], load_settings(), clock=ShiftedClock(Path(sys.argv[1])))
