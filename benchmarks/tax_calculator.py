"""Tax-Calculator's side of benchmarks.compare. As a command, it is timed from a cold start."""

import sys

import pandas as pd
import taxcalc

TOP_RATE = 0.396


Calculators = dict[int, list[taxcalc.Calculator]]  # the baseline's and the reform's, by year


def calculators(filers: pd.DataFrame) -> Calculators:
    """`filers` are single, and have `year`, `age` and nominal `wages`."""
    baseline, reformed, found = taxcalc.Policy(), taxcalc.Policy(), {}
    reformed.implement_reform({"II_rt7": {int(filers.year.min()): TOP_RATE}})
    for year, rows in filers.groupby("year"):
        columns = {"RECID": range(1, len(rows) + 1), "MARS": 1, "XTOT": 1, "s006": 1.0}
        columns |= {"age_head": rows.age, "e00200": rows.wages, "e00200p": rows.wages}
        records = taxcalc.Records(pd.DataFrame(columns), int(year), gfactors=None, weights=None)
        found[int(year)] = [taxcalc.Calculator(policy, records) for policy in (baseline, reformed)]
    return found


def yearly_changes(by_year: Calculators, elasticity: float) -> dict[int, float]:
    changes = {}
    for year, both in by_year.items():
        if elasticity:
            before, after = (
                each.combined.sum() for each in taxcalc.behresp.response(*both, {"sub": elasticity})
            )
        else:
            for calculator in both:
                calculator.calc_all()
            before, after = (calculator.array("combined").sum() for calculator in both)
        changes[year] = after - before
    return changes


if __name__ == "__main__":
    print(yearly_changes(calculators(pd.read_parquet(sys.argv[1])), float(sys.argv[2])))
