"""Python's garbage collector, in a process that is SAGA's own."""

import atexit
import gc

AFFECTS_RESULTS = False


def collect_less_often() -> None:
    """The libraries hold millions of objects, and walking them took 40% of a start and an exit."""
    gc.set_threshold(50_000, 20, 50)
    atexit.register(gc.freeze)
