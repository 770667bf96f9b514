"""The made-up lives as Statistics Sweden would deliver them: a file a year, and side tables."""

import csv
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import resources
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from saga_core.register.synthetic.population import Array, Economy, Population
from saga_core.study.settings import Study
from saga_core.support.progress import Progress
from saga_core.support.storage import replacing_folder

FIRST_YEAR, LAST_YEAR = 1990, 2022
_BLOCK = 50_000  # persons in memory at a time
_COUNTY_CODES = np.array(
    [
        f"{n:02}"
        for n in (1, 14, 12, 5, 3, 6, 13, 18, 4, 20, 21, 17, 19, 24, 25, 8, 22, 7, 10, 23, 9)
    ]
)


def _price_levels() -> dict[int, float]:
    text = (resources.files("saga_core.register") / "indices" / "se_kpi.csv").read_text("utf-8")
    return {int(row["year"]): float(row["index"]) for row in csv.DictReader(text.splitlines())}


def _individuals(
    people: Population, ids: Array, year: int, facts: dict[str, Array], price_ratio: float
) -> pa.Table:
    def hundreds(name: str) -> Array:
        return np.rint(facts[name] * price_ratio / 100).astype(np.int64)

    def unless(missing: Array, values: Array) -> pa.Array:
        return pa.array(values, mask=missing)

    idle = ~facts["at_work"]
    industry = people.economy.employer_industry[people.employer]
    sun = "Sun2020" if year >= 2019 else "Sun2000"
    business = "FInk90" if year == 1990 else "FInk" if year < 2004 else "InkFNettoA"
    sni, shift = (
        ("AstSNI92", 0) if year < 2002 else ("AstSNI2002", 0) if year < 2007 else ("AstSNI2007", 2)
    )
    level = np.array([206, 337, 417, 537])[facts["education"]]
    columns = {
        "LopNr": ids,
        "FodelseAr": people.birth_year,
        "Kon": 1 + people.woman,
        "FodLandGrupp": 1 + people.birth_country,
        "Lan": _COUNTY_CODES[people.county],
        "Civil": np.select([people.married, people.divorced], ["G", "S"], "OG"),
        "AntalBarn": people.children.clip(max=4),
        "YngstaBarnAlder": unless(people.youngest < 0, people.youngest),
        "YngstaBarnGrupp": np.digitize(people.youngest, [0, 4, 7, 11, 18]),
        sun + ("Niva" if year >= 2019 else "niva"): np.where(people.chance(0.015), 999, level),
        sun + "Inr": np.where(facts["education"] > 0, people.field, 0),
        "ExamAr": unless(people.chance(0.05), facts["exam_year"]),
        "LoneInk": hundreds("wage"),
        business: hundreds("business"),
        "TransfInk": hundreds("transfers"),
        "PartnerInk": unless(~people.partnered, hundreds("partner")),
        "DispInkFam" if year < 2004 else "DispInkFam04": hundreds("household"),
        "ArbTid": unless(people.chance(0.12), facts["hours"]),
        "Tjomf": unless(people.chance(0.12), facts["full_time_share"].round(2)),
        "ForLedDag": facts["days_on_leave"],
        "SjukDag": facts["days_sick"],
        "PendlKm": unless(idle, np.array([2.5, 7.5, 15, 35, 75])[people.commute]),
        "PeOrgNr": unless(idle, people.employer + 1),
        sni: unless(idle, np.char.zfill(((1 + 5 * industry + shift) * 1000 + 110).astype(str), 5)),
    }
    if year >= 1991:
        columns["KapInk"] = hundreds("capital")
    if year >= 1992:
        columns["ALosDag"] = facts["days_jobless"]
    if year >= 2001:
        codes = (931 - 23 * people.occupation + (year >= 2014)).astype(str)
        columns["Ssyk3_2012" if year >= 2014 else "Ssyk3"] = np.where(
            idle | people.chance(0.06), "***", codes
        )
    return pa.table(columns).filter(facts["resident"] & ~people.chance(0.003))


def write_synthetic_register(
    folder: str | Path, persons: int = 15_000, seed: int = 1, cohorts: Sequence[int] = (1960, 1990)
) -> None:
    """Write Individ_YEAR.csv, Doda.csv and Migrationer.csv into a new folder."""
    if Path(folder).exists() and any(Path(folder).iterdir()):
        raise FileExistsError(f"{folder} is not empty.")
    economy, prices = Economy(np.random.default_rng([seed, 0])), _price_levels()
    progress = Progress("synthetic register", persons, "persons")
    with replacing_folder(Path(folder)) as draft, ExitStack() as stack:
        writers: dict[str, pyarrow.csv.CSVWriter] = {}

        def append(name: str, table: pa.Table) -> None:
            if name not in writers:
                options = pyarrow.csv.WriteOptions(quoting_style="none")
                writer = pyarrow.csv.CSVWriter(
                    str(draft / name), table.schema, write_options=options
                )
                writers[name] = stack.enter_context(writer)
            writers[name].write_table(table)

        for start in range(0, persons, _BLOCK):
            ids = np.arange(start, min(start + _BLOCK, persons)) + 1
            people = Population(len(ids), economy, np.random.default_rng([seed, 1, start]), cohorts)
            for year in range(min(cohorts[0] + 16, FIRST_YEAR), LAST_YEAR + 1):
                facts = people.live(year)
                if year < FIRST_YEAR:
                    continue
                ratio = prices[year] / prices[LAST_YEAR]
                append(f"Individ_{year}.csv", _individuals(people, ids, year, facts, ratio))
                month = 100 * year + people.random.integers(1, 13, len(ids))
                deaths = pa.table({"LopNr": ids, "DodDatum": 100 * month + 15})
                append("Doda.csv", deaths.filter(facts["died"]))
                direction = np.where(facts["emigrated"], "Utv", "Inv")
                moves = pa.table({"LopNr": ids, "InvUtvManad": month, "PostTyp": direction})
                append("Migrationer.csv", moves.filter(facts["emigrated"] | facts["immigrated"]))
            progress.advance(len(ids))


def delivered_in(folder: Path, study: Study) -> Study:
    """The study, reading the made-up files in `folder`."""
    files = {"files": ["Individ_*.csv"], "deaths": "Doda.csv", "migrations": "Migrationer.csv"}
    index = study.prices.index
    prices = {"index": str(study.path(index).resolve())} if study.path(index).is_file() else {}
    changes = {
        "data": study.data.model_copy(update=files),
        "prices": study.prices.model_copy(update=prices),
    }
    return study.model_copy(update=changes | {"folder": folder})
