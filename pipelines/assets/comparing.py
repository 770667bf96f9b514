"""Costing reforms on a folder's stored lives, outside the graph, for the UI and the command."""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from pipelines.assets.stored import NOISE, ROSTER, open_noise, value_year
from pipelines.building.records import describe_outputs
from pipelines.building.stored_lives import is_current, require_current
from pipelines.tracking.runs import log_finished
from pipelines.tracking.written import lineage, tracking_of
from saga_core.disclosure.comparisons import comparisons, folder_for
from saga_core.disclosure.publishing import write_manifest, write_protected, write_review
from saga_core.lives.totals import stacked
from saga_core.policy.budget.comparing import Costing, Question
from saga_core.policy.budget.office import BUDGET, RETIRED, Office, has_budget, name_of_money
from saga_core.policy.files import file_of
from saga_core.policy.law import Reform
from saga_core.policy.study import Listed, all_reforms, law_files
from saga_core.population.sets import populations_of
from saga_core.report import budget_notes
from saga_core.report.comparison import ENDINGS, Answer, protected
from saga_core.report.costed import Costed, behaviour_in_words
from saga_core.study.budget import BASELINE
from saga_core.study.file import by_short_name
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, replacing_file, replacing_folder, sha256

Given = str | Path | Mapping[str, Any]  # a reform's file or shipped name, or its file's content


def _listed(study: Study, given: str | Path) -> Listed:
    """A file is looked for here, and then beside the study file."""
    name = str(Path(given).resolve()) if Path(given).is_file() else str(given)
    file, known = file_of("reforms", name, study.folder), all_reforms(study).values()
    for each in known:  # the study's section says whose a bare parameter is
        if each.given == name or (study.folder / each.given).resolve() == file.resolve():
            return Listed(name, each.area)
    return Listed(name)


def _named(study: Study, reforms: Sequence[Given]) -> dict[str, Listed | Mapping[str, Any]]:
    if not reforms:
        raise InputError("Name at least one reform.")
    names = [f"reform_{n}" if isinstance(r, Mapping) else str(r) for n, r in enumerate(reforms, 1)]
    try:
        short = by_short_name(names, "")
    except InputError:
        raise InputError("Two of the reforms have the same file name. Rename one.") from None
    return {
        name: given if isinstance(given, Mapping) else _listed(study, given)
        for name, given in zip(short, reforms, strict=True)
    }


class Comparer:
    """`layout` is an output folder or one of its vintages."""

    def __init__(self, study: Study, layout: Layout, model: str | None = None) -> None:
        if not (models := populations_of(study)):
            raise InputError("The study draws no population, so there are no lives to cost on.")
        if not has_budget(study):
            raise InputError("The study has no law to reform. Set [tax] schedule in its file.")
        if model and model not in models:
            raise InputError(f"The study has no lives of '{model}'. {hint(model, models)}")
        self._study, self._layout, self._model = study, layout, model or models[0]
        keys = [ROSTER, f"population/{self._model}", NOISE]
        keys += [RETIRED] if study.budget.pension_income else []
        self._upstream = require_current(layout, study, keys)
        self._noise_facts = read_json(layout.asset(NOISE) / "summary.json")
        has_noise = bool(self._noise_facts["secret_fingerprint"])
        self._rules = study.export.model_copy(update={"noise": has_noise})
        self._asked: dict[str, Any] = {}
        self._files: list[Path] = []

    def _about(self, office: Office, question: Question) -> str:
        population, study = office.population, self._study
        said = [
            "The data are synthetic, so no figure describes a real population."
            * study.data.synthetic,
            f"It rests on the lives that {self._model} drew for {population.sampled:,} persons, "
            f"from a register that ends in {population.wage_path.last_year}.",
            f"The law is: {'; '.join(law.title for law in office.laws.laws.values())}."
            * bool(office.laws.laws),
            budget_notes.coverage(office.coverage()),
            behaviour_in_words(question.behaviour),
            "Each part is costed on top of those before it." * question.is_stacked,
        ]
        return " ".join(filter(None, said))

    def answer(
        self, reforms: Sequence[Given], question: Question, scenarios: Sequence[str] = ()
    ) -> Answer:
        study, layout, named = self._study, self._layout, _named(self._study, reforms)
        files = law_files(study, "budget", *(r for r in named.values() if isinstance(r, Listed)))
        has_ranks, noise = is_current(layout, study, BUDGET), open_noise(layout)
        found, described = {}, {}
        with tempfile.TemporaryDirectory(dir=layout.home.private) as workplace:
            offices = {
                name: Office(
                    study, layout, self._model, noise, Path(workplace), name, question.by_flow
                )
                for name in scenarios or [BASELINE]
            }
            for scenario, office in offices.items():
                laws, ranks = office.laws, office.ranks_file(layout.asset(BUDGET))
                read: dict[str, Reform] = {
                    name: laws.read(r) if isinstance(r, Listed) else laws.written_out(name, r)
                    for name, r in named.items()
                }
                costing = Costing(
                    office, question, ranks if has_ranks and scenario == BASELINE else None
                )
                found[scenario], described[scenario] = costing.tables(read), costing.described
            about = self._about(office, question)
        rows = found.get(BASELINE, {})
        if scenarios:
            rows = {
                t: stacked("scenario", {s: found[s][t] for s in found}) for t in found[scenario]
            }
        prices = question.prices or study.budget.prices
        terms = budget_notes.Terms(
            name_of_money(study, office.prices, office.laws.first_year - 1),
            prices,
            study.lifetime.discount_rate,
            value_year(study, layout),
        )
        tables = protected(rows, terms, self._rules, (*self._upstream,))
        labels = [{"scenario": name} for name in found] if scenarios else [{}]
        costed = [
            Costed.among(
                [*tables.values()][:3],
                described[label.get("scenario", BASELINE)][name],
                study.budget.title_of(label["scenario"]) if label else "",
                reform=name,
                **label,
            )
            for name in described[scenario]
            for label in labels
        ]
        self._files = files
        self._asked = {
            "question": asdict(question) | {"behaviour": question.behaviour.model_dump()},
            "settings": study.keeping("tax", "pension", "budget").flat(),
            "inputs": [{"path": str(file), "sha256": sha256(file)} for file in files],
            "written_out": {n: dict(r) for n, r in named.items() if not isinstance(r, Listed)},
        }
        known = study.budget.scenarios
        said = {study.budget.title_of(n): known[n].in_words for n in scenarios if n in known}
        return Answer(f"Reforms: {study.name}", about, terms, tables, costed, question.solve, said)

    def require_writable(self, file: Path) -> None:
        home = self._layout.home
        if file.suffix.lower() not in ENDINGS:
            raise InputError(f"{file} must end in .csv, .xlsx or .html.")
        if file.is_dir() or file.resolve().is_relative_to(home.private):
            raise InputError(f"{file} is a folder, or lies in private/. Name another file.")
        if file.exists() and file.stat().st_size and sha256(file) not in comparisons(home):
            raise InputError(f"{file} exists, and is no unchanged comparison. Name another file.")

    def write(self, answer: Answer, file: Path, table: str) -> None:
        """The record comes first, so that no file leaves without one."""
        home, tables = self._layout.home, {t.name: t for t in answer.tables.values()}
        with tempfile.TemporaryDirectory(dir=home.private) as workplace:
            answer.write(written := Path(workplace) / f"comparison{file.suffix}", table)
            about = (
                self._asked
                | self._noise_facts
                | {
                    "file": str(file.resolve()),
                    "sha256": sha256(written),
                    "written": datetime.now().isoformat(timespec="seconds"),
                    "vintage": self._layout.root.name if self._layout.is_vintage else None,
                    "upstream": self._upstream,
                    "rules": self._rules.model_dump(exclude={"labels", "secret_file"}),
                }
            )
            with replacing_folder(folder_for(home, sha256(written))) as folder:
                write_manifest(folder, about | write_protected(folder, tables))
                write_review(folder, tables)
                shutil.copyfile(written, folder / written.name)
                record = lineage(self._layout, [*self._upstream], self._files) | {
                    "asset": "comparisons/reforms",
                    "settings": self._asked["settings"] | self._asked["question"],
                    "outputs": describe_outputs(
                        "comparisons/reforms", folder, self._rules.min_persons
                    ),
                }
            log_finished(
                tracking_of(home),
                "comparisons/reforms",
                record,
                folder_for(home, sha256(written)),
                {},
            )
            with replacing_file(file) as draft:
                shutil.copyfile(written, draft)
