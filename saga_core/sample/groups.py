"""The subgroups that a person belongs to at the origin."""

from collections.abc import Iterable

import numpy as np

from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling, conditioning_earnings
from saga_core.study.settings import Study
from saga_core.support.arrays import Ints, Texts

_MOST_CODES = 6


def column(group: str) -> str:
    return f"group_{group}"


def _with_few_codes(scaling: Scaling) -> list[str]:
    return [name for name, codes in scaling.codebook.codes.items() if 1 < len(codes) <= _MOST_CODES]


def constant_groups(scaling: Scaling) -> list[str]:
    return [name for name in _with_few_codes(scaling) if name in scaling.codebook.constant]


def reported_groups(study: Study, scaling: Scaling) -> list[str]:
    if study.evaluation.groups is not None:
        return study.evaluation.groups
    if study.data.preset:
        return ["sex", "education", "region", "earnings_quintile", "employer_changes"]
    return [*_with_few_codes(scaling), "earnings_quintile"]


def policy_groups(study: Study, scaling: Scaling) -> list[str]:
    if study.tax.groups is not None:
        return study.tax.groups
    return ["sex", "education"] if study.data.preset else _with_few_codes(scaling)


def policy_group_codes(study: Study, scaling: Scaling) -> dict[str, list[str]]:
    """Those that are features, with each label that a person can have."""
    codes, names = scaling.codebook.codes, policy_groups(study, scaling)
    return {name: list(dict.fromkeys([*codes[name], "unknown"])) for name in names if name in codes}


def group_columns(
    histories: Histories, scaling: Scaling, groups: Iterable[str]
) -> dict[str, Texts]:
    """Each person's label in each group. A feature that the study hides gives none."""
    quintile = np.searchsorted(scaling.quintile_edges, conditioning_earnings(histories))
    changes = np.digitize(np.nan_to_num(histories.employer_changes, nan=-1), [0, 1, 4])
    known: dict[str, tuple[list[str], Ints]] = {
        "earnings_quintile": (["Q1", "Q2", "Q3", "Q4", "Q5"], quintile),
        "employer_changes": (["unknown", "none", "1 to 3", "4 or more"], changes),
    }
    latest = histories.latest_categories()
    for index, (name, codes) in enumerate(scaling.codebook.codes.items()):
        known[name] = (["unknown", *codes], latest[:, index])
    return {
        column(g): np.array(known[g][0], dtype=object)[known[g][1]] for g in groups if g in known
    }
