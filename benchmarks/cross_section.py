"""saga_set against saga in backtests: around the synthetic recessions, and on NLSY79 if given."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import pipelines
from saga_core.study.file import make_study, merged, read_toml

_NLSY79 = Path(__file__).parents[1] / "examples/nlsy79/study.toml"
_SHARED = {
    "split": {"by": "person", "test": 0.2, "calibration": 0.02},
    "models": {"use": ["saga_set", "saga"], "seeds": 2},
    "training": {"steps": 1_200},
    "calibration": {"paths": 40},
}


def compare(name: str, settings: dict[str, object], as_of: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = make_study(
            merged(merged(settings, _SHARED), {"split": {"as_of": as_of}}), Path(folder)
        )
        out = pipelines.run(study, folder, until="evaluation").out
        tests = pd.read_parquet(out / "private/evaluation/comparison/diebold_mariano.parquet")
    tests = tests.query("loss == 'crps' and horizon in ('1', '2', 'all')")
    gains = [f"{row.horizon}: {row.gain:+.2%} (se {row.gain_se:.2%})" for row in tests.itertuples()]
    print(f"{name}, as of {as_of}. CRPS gain of saga_set by horizon:", ", ".join(gains), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nlsy79", type=Path, metavar="FILE")
    file = parser.parse_args().nlsy79
    for year in (2008, 2009, 2020):
        compare("synthetic", {"data": {"synthetic_persons": 10_000}}, year)
    for year in (1991, 2007) if file else ():
        compare(
            "NLSY79", merged(read_toml(_NLSY79), {"data": {"files": [str(file.resolve())]}}), year
        )
