"""How long training waits for its data, and what ten times the persons cost a simulation."""

import sys
import tempfile
import time
from pathlib import Path

import pipelines
from benchmarks.measure import cost_of
from saga_core.nn.runtime.device import tuned_for
from saga_core.nn.training.batches import training_batches
from saga_core.nn.training.loop import train
from saga_core.nn.training.plan import new_network, plan_for
from saga_core.sample.shards import open_sample
from saga_core.study.file import make_study
from saga_core.support.layout import Layout

SETTINGS = {
    "data": {"synthetic_persons": 50_000},
    "split": {"by": "person", "validation": 0.01, "calibration": 0.01, "test": 0.05},
    "models": {"seeds": 1},
    "training": {"steps": 1},
}
# Shards of 2,000 persons, each read anew. The pilot is left out, since its cost is fixed.
_SIMULATION = """
import pathlib, sys, time
from pipelines.assets.stored import open_whereabouts
from saga_core.forecasters.store import load_model
from saga_core.paper import simulation
from saga_core.sample.wage_path import WagePath
from saga_core.sample.shards import Sample
from saga_core.study.file import make_study
from saga_core.support.layout import Layout
private, count = pathlib.Path(sys.argv[1]), int(sys.argv[2])
class Repeated(Sample):
    def persons(self, *splits): return count
    def shards(self, *splits): return (self.shard("test", 0)[:2000] for _ in range(count // 2000))
simulation._plan = lambda *_: (20, 0.0)
model, folder = load_model(private / "training/saga"), private / str(count)
study = make_study({"data": {"synthetic_persons": 100}, "compute": {"workers": 1}}, private)
completer = load_model(private / "training/completion_saga").forecaster
wage_path = WagePath.load(private / "sample/outlook").flat()
assembly = simulation.Assembly(model.forecaster.scaling, completer, wage_path, study.seed)
known = open_whereabouts(study, Layout(private.parent))
sample = Repeated(private / "sample/histories", model.forecaster.scaling)
folder.mkdir()
started = time.perf_counter()
simulation.simulate_lives(model.forecaster, assembly, known, study, sample, folder, folder / "work")
(folder / "seconds").write_text(str(time.perf_counter() - started))
"""


def waiting_share(layout: Layout) -> float:
    """Of one seed's first two passes, which is as few as a fit makes at the paper's scale."""
    sample, waited = open_sample(layout), 0.0
    plan = plan_for("saga", make_study({"data": SETTINGS["data"]}, layout.root), sample)
    schedule = plan.schedule.lasting(2 * sample.persons("train") // plan.schedule.batch_size)
    network = new_network(sample.scaling, plan.recipe, plan.size)

    def timed(make):
        nonlocal waited
        started, batch = time.perf_counter(), make()
        waited += time.perf_counter() - started
        return batch

    batches = training_batches(
        sample, network.encoder, schedule.batch_size, 0, layout.root / "work"
    )
    with tuned_for(plan.size, plan.device):
        started = time.perf_counter()
        train(
            network,
            (lambda batch=batch: timed(batch) for batch in batches),
            [],
            schedule,
            plan.device,
            "",
        )
    return waited / (time.perf_counter() - started)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        layout = Layout(pipelines.run(make_study(SETTINGS, Path(name)), name, until="training").out)
        print(f"training waits for data {waiting_share(layout):.1%} of its time", flush=True)
        costs = []
        for persons in (2_000, 20_000):
            memory = cost_of(sys.executable, "-c", _SIMULATION, layout.private, persons).gigabytes
            costs.append((float((layout.private / str(persons) / "seconds").read_text()), memory))
            print(f"{persons:,} persons x 20 paths: {costs[-1][0]:.1f} s, {memory:.2f} GB")
    seconds, memory = (large / small for small, large in zip(*costs, strict=True))
    print(f"ten times the persons: {seconds:.1f} times the time, {memory:.2f} times the memory")
