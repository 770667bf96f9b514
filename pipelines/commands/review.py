"""What the audit tells a reviewer beyond hashes: whether the export is safe, and what is new."""

import os
from contextlib import suppress
from graphlib import TopologicalSorter
from itertools import combinations
from typing import Any

from pipelines.stages import STAGES
from saga_core.disclosure.comparisons import comparisons
from saga_core.disclosure.history import (
    Release,
    pairs_between,
    pairs_within,
    past_reforms_differ,
    releases,
)
from saga_core.disclosure.publishing import REVIEW
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, read_table, replacing_file
from saga_core.vintages.champions import Champions

Record = dict[str, Any]
_FLOW = [*STAGES[:-1], "variants", "studies", "tasks", STAGES[-1]]
_REMEDY = (
    "Export with [export] noise = true. An earlier export that never left can be removed from "
    "private/releases/."
)


def differencing(home: Layout) -> tuple[dict[str, list[str]], list[str]]:
    """Faults by table, and notes. A pair from an earlier release is a note: it cannot be mended."""
    faults, notes = dict[str, list[str]](), list[str]()
    try:
        known = releases(home)
        least = max((release.manifest["rules"]["min_persons"] for release in known), default=0)
        found = [(pair, each.noise_was_off) for each in known for pair in pairs_within(each, least)]
        for first, second in combinations(known, 2):
            can_be_mended = first.noise_was_off or second.noise_was_off
            found += [(pair, can_be_mended) for pair in pairs_between(first, second, least)]
            if not can_be_mended and past_reforms_differ(first, second, least):
                notes.append(
                    f"Warning: {first.name} and {second.name} cost the same reforms in observed "
                    "years, and differ by a few persons. Release those rows of only one of them."
                )
    except (InputError, KeyError, ValueError):
        return {"": ["An earlier export is damaged, so differencing could not be checked."]}, []
    for pair, can_be_mended in found:
        if can_be_mended:
            faults.setdefault(pair.table, []).append(f"{pair} {_REMEDY}")
        else:
            notes.append(f"{pair} Do not release both.")
    return faults, notes + _other_noise([*known, *comparisons(home).values()])


def _other_noise(known: list[Release]) -> list[str]:
    """The noise protects only as long as every export that leaves has the same."""
    by_secret: dict[str | None, list[str]] = {}
    for release in known:
        by_secret.setdefault(release.secret_fingerprint, []).append(release.name)
    without, notes = by_secret.pop(None, []), []
    if len(by_secret) > 1:
        kinds = "; ".join(", ".join(names) for names in by_secret.values())
        notes.append(
            f"Warning: these exports have noise from different secrets: {kinds}. Averaging them "
            "takes the noise out, so release those of one secret only."
        )
    if without and by_secret:
        notes.append(
            f"Warning: these exports have no noise on persons: {', '.join(without)}. If one has "
            "left, the difference from a later export may show a top earner's pay."
        )
    return notes


def in_order_of_flow(assets: dict[str, Record]) -> dict[str, Record]:
    order = TopologicalSorter(
        {key: asset["upstream"] for key, asset in assets.items()}
    ).static_order()
    keys = sorted(
        (key for key in order if key in assets), key=lambda key: _FLOW.index(key.split("/")[0])
    )
    return {key: assets[key] for key in keys}


def _changes(layout: Layout) -> dict[str, Any]:
    """Since the export before this one, or for a vintage since the vintage before it."""
    now = Release("", layout.asset("export/report"))
    kind = "vintage" if layout.is_vintage else "export"
    known = [release for release in releases(layout) if release.name.startswith(kind)]
    place = max(number for number, release in enumerate(known) if release.hashes == now.hashes)
    if not place:
        return {}
    before, after = known[place - 1].hashes, now.hashes
    return {
        "since": known[place - 1].name,
        "New": [name for name in after if name not in before],
        "Changed": [name for name in after if before.get(name, after[name]) != after[name]],
        "Gone": [name for name in before if name not in after],
    }


def review_of(comparison: Release) -> dict[str, Any]:
    """Of all its tables together."""
    reviews = read_json(comparison.folder / REVIEW)["tables"].values()
    smallest = min(reviews, key=lambda review: review.get("smallest_cell", float("inf")))
    dominated = max(reviews, key=lambda review: review.get("largest_dominance", 0))
    lists = {
        key: [row for r in reviews for row in r[key]] for key in ("hidden_rows", "hidden_shares")
    }
    return dominated | {key: smallest[key] for key in smallest if "smallest" in key} | lists


def write_page(layout: Layout, audit: Any, export: Record | None) -> None:
    from saga_core.report.page import templates

    is_whole = "sample/persons" in audit.assets and not any(
        "sample/persons" in fault for fault in audit.faults
    )
    flow, reviews, changes = layout.asset("sample/persons") / "sample.parquet", {}, {}
    with suppress(InputError, KeyError, ValueError):  # the faults say what is missing
        changes = _changes(layout)
        reviews = read_json(layout.asset("export/report") / REVIEW)["tables"]
    compared = comparisons(layout)
    stages: dict[str, list[str]] = {}
    for key in audit.assets:
        stages.setdefault(key.split("/")[0], []).append(key)
    page = templates().get_template("audit.html")
    text = page.render(
        name=layout.root.name,
        audit=audit,
        root=os.path.relpath(layout.root, audit.page.parent).replace(os.sep, "/"),
        accepted=Champions.of(layout).accepted,
        restrictions=read_table(flow).iloc[:, :4].to_numpy().tolist() if is_whole else [],
        rules=(export or {}).get("settings", {}),
        reviews={f"export/tables/{name}.csv": review for name, review in reviews.items()}
        | {
            n: review_of(compared[f["sha256"]])
            for n, f in audit.files.items()
            if f["sha256"] in compared
        },
        changes=changes,
        stages=stages,
    )
    with replacing_file(audit.page) as draft:
        draft.write_text(text, encoding="utf-8")
