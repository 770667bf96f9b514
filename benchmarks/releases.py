"""Today's speed beside an earlier commit's, in turns, on the synthetic register. It needs git.

Draws are at width 64 on one core, with 25 years of history and 20 drawn. Training is at width 32.
`plain` and `lisa` time the whole of `saga forecast --paths 1`: on a Parquet file without features,
and on yearly CSV files with all of LISA's.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import in_turns, spread
from benchmarks.worlds import World
from saga_core.register.synthetic import write_synthetic_register

_ROOT = Path(__file__).parents[1]
_NETWORK = """
[models]
seeds = 1
[network]
width = 64
heads = 4
[training]
steps = 20
"""
_STUDY = f'[data]\npreset = "lisa"\nfiles = ["register/Individ_*.csv"]{_NETWORK}'
_SAGA = "import sys; from pipelines.cli import main; sys.exit(main())"
_STEPS, _FORECASTS, _FORECAST_ROUNDS = 300, ("plain", "lisa"), 2
# The job, and how many lives or steps it makes.
_JOBS = {
    "draws": [("draw 4096 1", 4_096), ("draw 1024 4", 4_096), ("draw 16 500", 8_000)],
    "training": [(f"train {_STEPS}", _STEPS)],
}


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "sql").rename(folder / "saga_sql")
    (folder / "data_contracts").rename(folder / "saga_contracts")
    return folder


def start(source: Path, *arguments: str | Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def wait_for(word: str, contender: subprocess.Popen[str]) -> None:
    if word not in (line.strip() for line in contender.stdout):
        raise RuntimeError("A contender failed.")


def ask(contender: subprocess.Popen[str], job: str) -> None:
    print(job, file=contender.stdin, flush=True)
    wait_for("done", contender)


def saga(source: Path, *arguments: str | Path) -> None:
    with start(source, "-c", _SAGA, *arguments) as command:
        command.communicate()
    if command.returncode:
        raise RuntimeError(f"saga {arguments[0]} failed.")


def compare_forecasts(folder: Path, sources: dict[str, Path], kind: str, persons: int) -> None:
    outs = {name: folder / name for name in sources}
    if kind == "lisa":
        write_synthetic_register(folder / "histories", persons, seed=2)
        files = sorted(folder.glob("histories/Individ_*.csv"))
    else:
        files, outs = (
            [folder / "histories.parquet"],
            {name: folder / f"plain-{name}" for name in outs},
        )
        World.draw("rough", 25, persons, seed=1).panel().to_parquet(files[0])
        World.draw("rough", 25, 2_000, seed=0).panel().to_parquet(folder / "panel.parquet")
        (folder / "plain.toml").write_text(f'[data]\nfiles = ["panel.parquet"]{_NETWORK}')
        for name, out in outs.items():
            saga(sources[name], "run", folder / "plain.toml", "--out", out, "--until", "training")
    options = (*files, "--paths", "1", "--out", folder / "paths.parquet")
    turns = {name: partial(saga, sources[name], "forecast", outs[name], *options) for name in outs}
    then, now = in_turns(turns, _FORECAST_ROUNDS).values()
    print(
        f"{kind}: {then.round()} s then, {now.round()} s now, {spread(now / then)} of it",
        flush=True,
    )


def compare(folder: Path, options: argparse.Namespace) -> None:
    sources = {"then": unpack(options.commit, folder / "source"), "now": _ROOT}
    write_synthetic_register(folder / "register", 6_000)
    (folder / "study.toml").write_text(_STUDY)
    script = (_ROOT / "benchmarks/contender.py", folder / "study.toml")
    with ExitStack() as stack:
        contenders = {
            name: stack.enter_context(start(source, *script, folder / name))
            for name, source in sources.items()
        }
        for contender in contenders.values():
            wait_for("ready", contender)
            ask(contender, "draw 8 1")  # what is done only once is not timed
            ask(contender, "train 2")
        for job, count in (job for part in options.parts for job in _JOBS.get(part, ())):
            turns = {name: partial(ask, contender, job) for name, contender in contenders.items()}
            then, now = in_turns(turns, options.rounds).values()
            rates = (
                f"{count / np.median(then):,.0f} a second then, {count / np.median(now):,.0f} now"
            )
            print(f"{job}: {rates}, {spread(then / now)} times as fast", flush=True)
    for kind in (part for part in options.parts if part in _FORECASTS):
        compare_forecasts(folder, sources, kind, options.persons)


if __name__ == "__main__":
    parser, parts = argparse.ArgumentParser(description=__doc__), [*_JOBS, *_FORECASTS]
    parser.add_argument("--commit", default="809f999")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--persons", type=int, default=200_000)
    with tempfile.TemporaryDirectory() as name:
        compare(Path(name), parser.parse_args())
