"""One release's side in `benchmarks.releases`. It uses only what every release has.

It fits a model in the folder given, and then does each job that a line of its input names.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import pipelines
from saga_core.forecasters.store import load_model
from saga_core.sample.shards import Sample

HISTORY, HORIZON = 25, 20


def serve(study_file: Path, out: Path) -> None:
    pipelines.run(study_file, out, until="training")
    model = load_model(out / "private/training/saga")
    sample = Sample(out / "private/sample/histories", model.forecaster.scaling)
    persons = sample.shard("train", 0)
    persons = persons[persons.origin + persons.last_horizon >= HISTORY - 1]
    persons = replace(persons, origin=np.full(len(persons), HISTORY - 1)).past()
    print("ready", flush=True)
    for line in sys.stdin:
        job, *numbers = line.split()
        if job == "draw":
            count, paths = map(int, numbers)
            model.forecaster.draw(persons[np.arange(count) % len(persons)], HORIZON, paths, 0)
        else:
            changes = {
                "network": model.study.network.model_copy(update={"width": 32, "heads": 2}),
                "training": model.study.training.model_copy(update={"steps": int(numbers[0])}),
                "compute": model.study.compute.model_copy(update={"workers": 1}),
            }
            type(model.forecaster).fit("saga", model.study.model_copy(update=changes), sample)
        print("done", flush=True)


if __name__ == "__main__":
    serve(*map(Path, sys.argv[1:]))
