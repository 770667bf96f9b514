"""The wall time and peak memory of a command, with all the processes that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

SAGA = str(Path(sys.executable).with_name("saga"))


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def cost_of(*command: str | Path, folder: Path | None = None) -> Cost:
    """Memory is the largest sum of resident sizes, which counts shared libraries many times."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, command)), stdout=sys.stderr, cwd=folder) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - started, peak / 1e9)
