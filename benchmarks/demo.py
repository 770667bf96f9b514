"""`saga demo` as it runs the first time. Its budget is 360 s and 4 GB on two cores."""

import argparse
import os
import tempfile

from benchmarks.measure import SAGA, cost_of

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="a new folder, to keep the run in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as kernels:
        os.environ["NUMBA_CACHE_DIR"] = kernels  # so that compiling them is timed too
        cost = cost_of(SAGA, "demo", "--out", options.out or folder)
    print(f"{cost}: {cost.seconds / 360:.0%} of the time, {cost.gigabytes / 4:.0%} of the memory")
