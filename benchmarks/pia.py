"""Whether the model matters for a pension: the PIA of completed lives beside that of real careers.

The careers are NLSY79's, each cut to 15 years. Only years with a real answer count, for all.
"""

import argparse
import tempfile
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

import pipelines
from benchmarks import nlsy79
from benchmarks.building import build_only
from saga_core.policy.files import load_scheme
from saga_core.policy.parameters import Economy
from saga_core.policy.pension.careers import Careers
from saga_core.study.file import make_study
from saga_core.support.arrays import Floats

_PATHS, _AGES, _QUINTILES = 20, np.arange(20, 62), 5


def pia(rows: pd.DataFrame, earnings: pd.DataFrame) -> Floats:
    """[paths, persons]. `earnings` has a column a path, in 2010 prices, for each of `rows`."""
    prices = pd.read_csv(str(resources.files("saga_core.register") / "indices/us_cpi_u.csv"))
    prices = prices.set_index("year")["index"]
    person, born = pd.factorize(rows.person_id)[0], rows.groupby("person_id").birth_year.first()
    nominal = np.zeros((len(_AGES), earnings.shape[1], len(born)))
    factors = rows.year.map(prices).to_numpy()[:, None] / prices[2010]
    nominal[rows.age - _AGES[0], :, person] = earnings.to_numpy() * factors
    scheme = load_scheme("us_social_security")
    careers = Careers(born.to_numpy(), int(_AGES[0]), nominal, np.ones(nominal.shape[1:]))
    steps = scheme.award(scheme.over_the_years(Economy.steady(0, 0)), careers, 62, 1).steps
    return steps["pia"]


def by_quintile(values: Floats) -> list[float]:
    return [part.mean() for part in np.array_split(np.sort(values, axis=None), _QUINTILES)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    nlsy79.add_file_argument(parser)
    parser.add_argument("--models", nargs="+", default=["saga", "gkos", "ar1"])
    options = parser.parse_args()
    train, test = map(nlsy79.as_a_register_sees, nlsy79.training_and_test(options.nlsy79))
    # The last wage goes forward, and the first one back.
    seen = test.earnings.where(test.is_shown).groupby(test.person_id)
    rows = test.assign(carried=seen.ffill().fillna(seen.bfill()), age=test.year - test.birth_year)
    rows = rows[rows.age.isin(_AGES)]
    real, pias = pia(rows, rows[["earnings"]]), {"last wage": pia(rows, rows[["carried"]])}
    with tempfile.TemporaryDirectory() as name:
        train[train.is_shown].to_parquet(Path(name) / "panel.parquet")
        settings = {"data": {"files": ["panel.parquet"]}, "features": nlsy79.FEATURES}
        study = make_study(settings | {"models": {"use": options.models}}, Path(name))
        for model in options.models:
            build_only(study, Path(name), f"training/completion_{model}", "sample/outlook")
            lives = pipelines.complete(name, test[test.is_shown], model=model, paths=_PATHS)
            lives = lives.astype({"person_id": int}).set_index(["person_id", "year", "path"])
            known = pd.MultiIndex.from_frame(rows[["person_id", "year"]])
            pias[model] = pia(rows, lives.earnings.unstack().loc[known])
    truth = np.array(by_quintile(real))
    shown = rows[rows.is_shown].groupby("person_id").earnings.mean()
    shown = shown.reindex(rows.person_id.unique(), fill_value=0)
    groups = pd.qcut(shown.rank(method="first"), _QUINTILES, labels=False).to_numpy()
    print(f"{real.size:,} persons. The real PIA by quintile: {truth.round()}")
    for model, estimated in pias.items():
        means = pd.Series(estimated.mean(axis=0)).groupby(groups).mean()
        print(
            f"{model}: mean {estimated.mean() / real.mean() - 1:+.1%}, "
            f"error a person {np.abs(np.median(estimated, axis=0) - real).mean():.0f} dollars\n"
            "  by each one's own quintiles, %: "
            f"{(100 * (by_quintile(estimated) / truth - 1)).round(1)}\n"
            "  by quintile of the earnings shown, %: "
            f"{(100 * (means / pd.Series(real[0]).groupby(groups).mean() - 1)).round(1).tolist()}"
        )


if __name__ == "__main__":
    main()
