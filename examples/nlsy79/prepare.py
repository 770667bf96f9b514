"""Write nlsy79.csv.gz beside this file, from three public extracts that you have put there.

The data are the US Bureau of Labor Statistics' National Longitudinal Survey of Youth 1979. They
come from two repositories on GitHub, at these commits:

    bryangraham/Ec240a            7b1a5fa6  Ec240a_Fall2016/Python/NLSY79_TeachingExtract.csv
    OpenSourceEconomics/ekw-data  203170cd  eckstein-keane-wolpin/sources/
                                            original_highest_grade_completed.csv
    OpenSourceEconomics/ekw-data  30fc31f3  struct-data/sources/marital_status.csv
"""

from pathlib import Path

import pandas as pd

from saga_core.register.prices import shipped_levels

YEARS = [*range(1978, 1994), *range(1995, 2012, 2)]  # each is asked about in the year after it
REGIONS = ["NORTH_EAST_79", "NORTH_CENTRAL_79", "SOUTH_79", "WEST_79"]
ID = "R0000100"


def by_year(answers: pd.DataFrame) -> pd.Series:
    """From a column for each interview."""
    return answers.set_axis(YEARS, axis=1).rename_axis(index="person_id", columns="year").stack()


folder = Path(__file__).parent
survey = pd.read_csv(folder / "NLSY79_TeachingExtract.csv", index_col="PID_79")
grades = pd.read_csv(folder / "original_highest_grade_completed.csv", index_col=ID)
marital = pd.read_csv(folder / "marital_status.csv", index_col=ID).iloc[:, 1::2]  # in full detail
yearly = {
    "earnings": survey.filter(like="real_earnings_").round(2),  # in 2010 dollars
    "weeks_worked": survey.filter(like="weeks_worked_"),
    "marital_status": marital.where(marital >= 0),
    # Only those who have been at school since the last interview are asked again.
    "education_years": grades.where((grades >= 0) & (grades <= 20)).ffill(axis=1),
}
traits = {
    "birth_year": 1900 + survey.year_born,
    "female": 1 - survey.male,
    "black": survey.black,
    "hispanic": survey.hispanic,
    "afqt": survey.AFQT.round(3),
    "weight": survey.sample_wgts,
    "region_1979": (survey[REGIONS] @ [1, 2, 3, 4]).where(lambda region: region > 0),
}
panel = pd.DataFrame({name: by_year(answers) for name, answers in yearly.items()})
panel = panel.dropna(subset="earnings").reset_index().join(pd.DataFrame(traits), on="person_id")
prices = shipped_levels("us_cpi_u")
panel["earnings_nominal"] = (panel.earnings * panel.year.map(prices) / prices[2010]).round()
panel.to_csv(folder / "nlsy79.csv.gz", index=False)
