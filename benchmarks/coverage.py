"""Coverage on a synthetic register with over 20,000 calibration persons, and as many to test.

Ties at zero are broken at random. Intervals are calibrated within groups, and then marginally.
"""

import tempfile
from pathlib import Path

import pandas as pd

import pipelines
from saga_core.conformal.cqr import Corrections
from saga_core.evaluation.coverage import coverage_tables
from saga_core.study.file import make_study

GROUPS = ["earnings_quintile", "education", "sex"]
SETTINGS = {
    "data": {"synthetic_persons": 56_000},
    "split": {"by": "person", "validation": 0.02, "calibration": 0.39, "test": 0.39},
    "models": {"seeds": 2},
    "training": {"steps": 1_500},
    "calibration": {"paths": 100, "groups": GROUPS},
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        study = make_study(SETTINGS, Path(name))
        private = pipelines.run(study, name, until="evaluation").out / "private"
        calibration = pd.read_parquet(private / "calibration/saga/quantiles.parquet")
        test = pd.read_parquet(private / "evaluation/saga/scores.parquet")
        joint = pd.read_parquet(private / "evaluation/saga/joint_coverage.parquet")
    print(f"{calibration.person_id.nunique():,} to calibrate, {test.person_id.nunique():,} to test")
    for groups in (GROUPS, []):
        corrections = Corrections.fit(calibration, 30, groups, study.calibration.min_group_scores)
        tables = coverage_tables(test, corrections, study.seed, GROUPS)
        print(f"\nCalibrated within: {', '.join(groups) or 'everyone'}")
        print(tables["pooled_coverage"].round(4).to_string(index=False))
        subgroups = tables["subgroup_coverage"].query("level == 0.9")
        shown = ["grouping", "group", "persons", "coverage_ties_broken", "coverage_se"]
        print(subgroups[shown].round(4).to_string(index=False))
    print(joint.query("level == 0.9 and horizon in (5, 10, 20)").round(4).to_string(index=False))
