"""`saga audit`: tracing outputs back to the register, and checking that nothing has changed."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from pipelines.assets.stored import NOISE
from pipelines.building.records import (
    RECORD,
    ancestors,
    contents_of,
    damaged_outputs,
    fingerprint,
    input_file,
    input_hash,
    read_record,
)
from pipelines.commands.review import differencing, in_order_of_flow, write_page
from pipelines.tracking.written import draws
from saga_core.disclosure.comparisons import comparisons
from saga_core.disclosure.history import MANIFEST
from saga_core.disclosure.publishing import REVIEW, links_in
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.storage import files_in, read_json, sha256
from saga_core.vintages.champions import Champions

Record = dict[str, Any]


@dataclass(frozen=True)
class Audit:
    faults: list[str]  # empty if the audit passed
    notes: list[str]
    files: dict[str, dict[str, Any]]  # each audited file's verdict, hash, sources and hidden rows
    assets: dict[str, Record]  # the record of every asset behind them
    page: Path
    vintages: dict[str, "Audit"] = field(default_factory=dict)  # their faults are in `faults` too

    @property
    def passed(self) -> bool:
        return not self.faults


def _export_key(layout: Layout) -> str:
    return "tasks/export" if layout.task_settings.exists() else "export/report"


class _Auditor:
    def __init__(self, layout: Layout, home: Layout) -> None:
        self.layout, self.home = layout, home
        self.faults: list[str] = []
        self.notes: list[str] = []
        self.assets: dict[str, Record] = {}
        self._faulty = set[str]()
        self.compared = comparisons(home) if layout == home else {}

    def _fault(self, key: str, text: str) -> None:
        self.faults.append(text)
        self._faulty.add(key)

    def trace(self, key: str, expected: str | None = None) -> None:
        """Check an asset and all that it was made from."""
        if (record := self.assets.get(key) or read_record(self.layout, key)) is None:
            self._fault(key, f"{key} lacks lineage: it has no readable {RECORD}.")
            return
        if expected and record["fingerprint"] != expected:
            self._fault(key, f"{key} was rebuilt after what rests on it. Run the study again.")
        if key in self.assets:
            return
        self.assets[key] = record
        if fit := record.get("kept"):
            self.notes.append(
                f"{key} was fitted by older code ({fit['code_version']}, MLflow run "
                f"{fit['mlflow_run_id']}), and kept on {fit['date']}. Its sample has the same rows."
            )
        if fingerprint(record) != record["fingerprint"]:
            self._fault(key, f"The record of {key} was altered.")
        for name in damaged_outputs(self.layout.asset(key), record, thorough=True):
            self._fault(key, f"private/{key}/{name} was altered or removed.")
        if record["upstream_contents"] != contents_of(self.layout, record["upstream"]):
            self._fault(key, f"What {key} was made from has changed. Run the study again.")
        for origin in record["inputs"]:
            self._check_input(key, input_file(self.layout, origin), origin["sha256"])
        for upstream, recorded in record["upstream"].items():
            self.trace(upstream, recorded)
        if variants := record.get("variants"):
            self._trace_variants(variants)
            behind = {f"variants/{name}": made["fingerprint"] for name, made in variants.items()}
            self.assets[key] = record | {"upstream": record["upstream"] | behind}

    def _trace_variants(self, variants: dict[str, Record]) -> None:
        """A study keeps their records, since their folders may be deleted."""
        for name, record in variants.items():
            key, varied = f"variants/{name}", record["varied_upstream"]
            upstream = {
                f"variants/{varied[each]}" if each in varied else each: recorded
                for each, recorded in record["upstream"].items()
            }
            self.assets[key] = record | {"upstream": upstream}
            for each in upstream.keys() & record["upstream"].keys():
                self.trace(each, upstream[each])
            if not (folder := self.layout.asset(key)).exists():
                self.notes.append("Of some deleted variants, only the records are left.")
            elif (read_record(self.layout, key) or {}).get("outputs") == record["outputs"]:
                for file in damaged_outputs(folder, record, thorough=True):
                    self._fault(key, f"private/{key}/{file} was altered or removed.")

    def drawn(self, hashed: str, record: Record) -> dict[str, Any]:
        """A file of `saga forecast` or `saga complete`. It holds persons' rows."""
        inputs = ", ".join(each["path"] for each in record["inputs"]) or "a data frame"
        models = ", ".join(record["upstream"])
        return {
            "verdict": "passed",
            "sha256": hashed,
            "sources": self._still_there(
                record, "The model that drew it has since been fitted again."
            ),
            "hidden": None,
            "title": "Persons' rows, which may not leave",
            "note": f"Drawn on {record['written']} for {inputs}, by {models}, "
            f"with {record['settings']}. MLflow run {record['mlflow_run_id']}.",
        }

    def _still_there(self, record: Record, or_else: str) -> list[str]:
        """The assets behind a written file, if they are the main run's and as they were."""
        vintage = record["vintage"] and Layout(self.home.private / "vintages" / record["vintage"])
        records = (read_record(vintage or self.home, key) or {} for key in record["upstream"])
        if [each.get("fingerprint") for each in records] != [*record["upstream"].values()]:
            self.notes.append(or_else)
            return []
        return [] if vintage else [*record["upstream"]]

    def _check_input(self, key: str, path: Path, hashed: str) -> None:
        if path.name == RECORD:  # a study or task, which the export takes up if it has been run
            path = self.layout.asset(taken_up := "/".join(path.parts[-3:-1])) / RECORD
            self.trace(taken_up)
        if not path.is_file() and key == NOISE:
            self.notes.append(
                f"Warning: the secret of the noise is lost, since {path} is missing. Put it back "
                "before the next export, or that one may be averaged with this one."
            )
        elif not path.is_file():
            self.notes.append(f"The input {path} is no file here, so it was not read again.")
        elif input_hash(self.home, path) != hashed:
            is_shipped = path.is_relative_to(Path(str(resources.files("saga_core"))).resolve())
            # A vintage outlives its files, which grow and get corrected.
            is_expected = is_shipped or self.layout != self.home
            report = self.notes.append if is_expected else partial(self._fault, key)
            report(f"The input {path} was altered.")

    def exported(self) -> dict[str, dict[str, Any]]:
        """export/ is held against the private record. Its own manifest could be forged."""
        key = _export_key(self.layout)
        record, found = read_record(self.layout, key), files_in(self.layout.export)
        made = {n: entry for n, entry in (record or {}).get("outputs", {}).items() if n != REVIEW}
        try:
            tables = read_json(self.layout.asset(key) / MANIFEST)["tables"]
        except InputError:
            tables = {}
        files = {}
        self.faults += [
            f"{link} was added, and is a link." for link in links_in(self.layout.export)
        ]
        for name in sorted({*made, *found}):
            hashed = sha256(found[name]) if name in found else None
            verdict = "passed"
            if name not in made and (hashed or "") in self.compared:
                continue
            if name not in made:
                verdict = "added"
                self.faults.append(f"export/{name} was added, and lacks lineage.")
            elif hashed != made[name]["sha256"]:
                verdict = "altered" if hashed else "removed"
                self.faults.append(f"export/{name} was {verdict}.")
            table = tables.get(name.removeprefix("tables/").removesuffix(".csv"), {})
            whole = [key] if name in made else []
            facts = {"verdict": verdict, "sha256": hashed, "sources": whole, "hidden": None}
            files[f"export/{name}"] = facts | table
        return files

    def comparison(self, hashed: str) -> dict[str, Any]:
        """A file that `saga compare` wrote outlives the lives that it rests on."""
        release = self.compared[hashed]
        about, name = release.manifest, release.name.replace("the", "The", 1)
        for table, recorded in about["files"].items():
            if not (file := release.folder / table).is_file() or sha256(file) != recorded:
                self.faults.append(f"{file}, the record of {release.name}, was altered or removed.")
        if not about["secret_fingerprint"]:
            self.notes.append(f"Warning: {release.name} has no noise, so it may be differenced.")
        inputs = ", ".join(Path(each["path"]).name for each in about["inputs"])
        return {
            "verdict": "passed",
            "sha256": hashed,
            "sources": self._still_there(
                about, f"{name} rests on lives that have since been drawn again."
            ),
            "hidden": sum(
                (Counter(table["hidden"]) for table in about["tables"].values()), Counter()
            ),
            "title": "A comparison of reforms",
            "note": f"Written on {about['written']} from {inputs}. Its record is {release.folder}.",
        }

    def comparisons(self) -> dict[str, dict[str, Any]]:
        """Each under its name in export/, or else where it was written."""
        exported = {sha256(f): f"export/{n}" for n, f in files_in(self.layout.export).items()}
        files = {}
        for hashed, release in self.compared.items():
            written = Path(release.manifest["file"])
            is_there = written.is_file() and sha256(written) == hashed
            name = exported.get(hashed) or (
                str(written) if is_there else f"{written} ({hashed[:8]}, since moved or changed)"
            )
            files[name] = self.comparison(hashed)
        return files

    def judge_lineage(self, facts: dict[str, Any]) -> None:
        """A file that is whole still fails if anything behind it has a fault."""
        behind = set(facts["sources"])
        for record in filter(None, map(self.assets.get, facts["sources"])):
            behind |= {*record["upstream"], *ancestors(self.layout, record)}
        if facts["verdict"] == "passed" and behind & self._faulty:
            facts["verdict"] = "broken lineage"


def _chosen(layout: Layout, file: str | Path) -> str:
    """FILE as a name below the output folder."""
    starts = (Path(), layout.root, layout.export, layout.export / "tables")
    for path in ((start / file).resolve() for start in starts):
        if path.is_file() and path.is_relative_to(layout.root):
            return path.relative_to(layout.root).as_posix()
    raise InputError(
        f"{file} is no file in {layout.root}. {hint(str(file), files_in(layout.export))}"
    )


def _private_file(auditor: _Auditor, name: str) -> dict[str, dict[str, Any]]:
    key, inner = "/".join(Path(name).parts[1:3]), "/".join(Path(name).parts[3:])
    if inner not in (read_record(auditor.layout, key) or {}).get("outputs", {}):
        auditor.faults.append(f"{name} lacks lineage: no asset made it.")
        return {}
    hashed = sha256(auditor.layout.root / name)
    return {name: {"verdict": "passed", "sha256": hashed, "sources": [key], "hidden": None}}


def audit(out: str | Path, file: str | Path | None = None) -> Audit:
    """Audit every export of the folder, or one output, and write pages for the reviewer."""
    layout = Layout(Path(out).resolve())
    if not layout.private.is_dir():
        raise InputError(f"{layout.root} is no output folder of `saga run` or `saga demo`.")
    if (
        file
        and Path(file).is_file()
        and sha256(Path(file)) in {*comparisons(layout), *draws(layout)}
    ):
        return _audit(layout, layout, str(Path(file).resolve()), {})
    if file:
        path = layout.root / _chosen(layout, file)
        owner = next(
            (vintage for vintage in _vintages(layout) if path.is_relative_to(vintage.root)), layout
        )
        return _audit(owner, layout, path.relative_to(owner.root).as_posix(), {})
    vintages = {
        vintage.root.name: _audit(vintage, layout, None, {}) for vintage in _vintages(layout)
    }
    return _audit(layout, layout, None, vintages)


def _vintages(home: Layout) -> list[Layout]:
    """The finished ones, and any other that has an export."""
    exported = (Layout(export.parent) for export in home.private.glob("vintages/*/export"))
    found = {vintage.root: vintage for vintage in (*Champions.of(home).folders(home), *exported)}
    return [found[root] for root in sorted(found)]


def _audit(layout: Layout, home: Layout, name: str | None, vintages: dict[str, Audit]) -> Audit:
    """`layout` is `home` or one of its vintages, in which nothing is written."""
    auditor = _Auditor(layout, home)
    if name and (hashed := sha256(layout.root / name)) in auditor.compared:
        files = {name: auditor.comparison(hashed)}
    elif name and Path(name).is_absolute():
        files = {name: auditor.drawn(hashed, draws(home)[hashed])}
    elif name and not name.startswith("export/"):
        files = _private_file(auditor, name)
    else:
        files = {n: facts for n, facts in auditor.exported().items() if name in (n, None)}
        files |= {} if name else auditor.comparisons()
        if not files and layout != home:
            auditor.faults.append("Its export was removed.")
        elif not files and not vintages:
            raise InputError(f"{layout.root} has no export yet. Finish `saga run` first.")
    export = (
        read_record(layout, _export_key(layout)) if not name or name.startswith("export/") else None
    )
    expected = _expected_by(layout, export) if export else {}
    for key in dict.fromkeys(key for facts in files.values() for key in facts["sources"]):
        auditor.trace(key, expected.get(key))
    for facts in files.values():
        auditor.judge_lineage(facts)
    if layout == home and not name:
        pairs, notes = differencing(home)
        auditor.faults += [fault for found in pairs.values() for fault in found]
        auditor.notes += notes
        for facts in filter(None, (files.get(f"export/tables/{table}.csv") for table in pairs)):
            if facts["verdict"] == "passed":
                facts["verdict"] = "can be differenced"
    assets = in_order_of_flow(auditor.assets)
    faults, notes = (list(dict.fromkeys(lines)) for lines in (auditor.faults, auditor.notes))
    faults += [
        f"Vintage {vintage}: {fault}" for vintage in vintages for fault in vintages[vintage].faults
    ]
    page = home.private / ("audit.html" if layout == home else f"audit-{layout.root.name}.html")
    result = Audit(faults, notes, files, assets, page, vintages)
    write_page(layout, result, read_record(layout, _export_key(layout)))
    return result


def _expected_by(layout: Layout, record: Record) -> dict[str, str]:
    """The fingerprints that an asset's ancestors had when it was made."""
    expected: dict[str, str] = {}
    for made_by in (record, *ancestors(layout, record).values()):
        expected = made_by["upstream"] | expected
    return expected


def describe(result: Audit, with_lineage: bool) -> str:
    lines = []
    for key, record in result.assets.items() if with_lineage else ():
        lines.append(f"{key}: code {record['code_version']}, MLflow run {record['mlflow_run_id']}")
        lines += [f"  {origin['sha256']}  {origin['path']}" for origin in record["inputs"]]
    hidden = sum(sum((facts["hidden"] or {}).values()) for facts in result.files.values())
    verdict = "passed" if result.passed else "FAILED"
    counts = (
        f"Files: {len(result.files)}. Assets behind them: {len(result.assets)}. Hidden rows: "
        f"{hidden}."
    )
    if result.vintages:
        counts += f" Vintages: {', '.join(result.vintages)}."
    return "\n".join(
        [*lines, *result.notes, f"The audit {verdict}. {counts}", f"Page: {result.page}"]
    )
