"""What several stages share: opening earlier assets, and lists of settings."""

from pathlib import Path

from saga_core.population.groupings import Groups
from saga_core.register.formats.finding import find_files
from saga_core.register.noise import NO_NOISE, Noise, PersonNoise
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import policy_group_codes
from saga_core.sample.presence import Whereabouts
from saga_core.sample.shards import open_everyone
from saga_core.sample.wage_path import WagePath
from saga_core.study.data import Data, Features
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json

# How the register is read. `synthetic` is only a label on the report.
DATA = Data.keys_but("data", "synthetic")
COLUMNS = Features.keys_but("features", "constant", "hidden", "digits")
ENCODINGS = ("data.encoding", "data.encodings")  # of side files too

NOISE = "register/noise"
ROSTER, OUTCOMES = "population/persons", "population/backtest"


def open_wage_path(layout: Layout) -> WagePath:
    return WagePath.load(layout.asset("sample/outlook"))


def open_noise(layout: Layout) -> Noise:
    has_noise = read_json(layout.asset(NOISE) / "summary.json")["secret_fingerprint"]
    return PersonNoise(layout.asset(NOISE)) if has_noise else NO_NOISE


def value_year(study: Study, layout: Layout) -> int:
    return study.population.value_year or open_wage_path(layout).last_year + 1


def open_whereabouts(study: Study, layout: Layout) -> Whereabouts:
    scaling, wage_path = open_everyone(layout).scaling, open_wage_path(layout)
    return Whereabouts.of_study(study, layout.asset("register/events"), scaling, wage_path)


def open_groups(study: Study, layout: Layout) -> Groups:
    return Groups(
        policy_group_codes(study, open_everyone(layout).scaling), study.export.min_persons
    )


def side_files(study: Study, name: str | None) -> list[Path]:
    return find_files(study.folder, [name] if name else [])


def prices_and_wages(layout: Layout) -> tuple[PriceLevel, WagePath]:
    return PriceLevel.load(layout.asset("register/panel")), open_wage_path(layout)


def life_table_settings(study: Study) -> tuple[str, ...]:
    return ("lifetime.life_table", *["pension.women"] * bool(study.lifetime.life_table))
