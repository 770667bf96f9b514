"""`saga demo` as it runs the first time. Its budget is 300 s and 4 GB on two cores."""

import os
import tempfile

from benchmarks.measure import SAGA, cost_of

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as kernels:
        os.environ["NUMBA_CACHE_DIR"] = kernels  # so that compiling them is timed too
        cost = cost_of(SAGA, "demo", "--out", folder)
    print(f"{cost}: {cost.seconds / 300:.0%} of the time, {cost.gigabytes / 4:.0%} of the memory")
