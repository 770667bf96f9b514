"""Write states.csv for `saga task transitions`: each year's employment, from the weeks worked."""

from pathlib import Path

import pandas as pd

folder = Path(__file__).parent
panel = pd.read_csv(folder / "nlsy79.csv.gz").query("year <= 1993")  # later waves are biennial
states = ["no work", "part of the year", "most of the year", "all year"]
panel["state"] = pd.cut(panel.weeks_worked, [-1, 0, 26, 49, 99], labels=states)
panel.assign(age=panel.year - panel.birth_year).to_csv(folder / "states.csv", index=False)
