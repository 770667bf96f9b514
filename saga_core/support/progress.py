"""Progress lines with an estimate of the time left, through the `saga` logger."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

AFFECTS_RESULTS = False  # so a change here outdates no asset
log = logging.getLogger("saga")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds > 100 * 3600:
        return f"{seconds / 86_400:,.0f} days"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Those that are logged inside, each of which is shown once."""
    found: list[str] = []

    def is_new(record: logging.LogRecord) -> bool:
        _, is_a_warning, text = record.getMessage().partition("Warning: ")
        if is_a_warning and text not in found:
            found.append(text)
            return True
        return not is_a_warning

    log.addFilter(is_new)
    try:
        yield found
    finally:
        log.removeFilter(is_new)


class Progress:
    def __init__(self, task: str, total: int, unit: str) -> None:
        self.task, self.total, self.unit = task, total, unit
        self.done = 0
        self.started = self.last_line = time.monotonic()

    def advance(self, amount: int = 1, note: str = "") -> None:
        self.done += amount
        now = time.monotonic()
        pause = min(max(15.0, (now - self.started) / 4), 600.0)  # long tasks speak less often
        if now - self.last_line < pause or not 0 < self.done < self.total:
            return
        self.last_line = now
        left = duration((now - self.started) * (self.total - self.done) / self.done)
        count = f"{self.done:,} of {self.total:,} {self.unit}"
        log.info("  %s: %s, about %s left%s", self.task, count, left, note and f", {note}")
