"""Trial tables for the gate."""

import polars as pl

from saga_core.disclosure.gate import protect
from saga_core.disclosure.tables import Table
from saga_core.study.operations import Export
from saga_core.support.contracts import result_contract


def through_the_gate(rows, **declared):
    return protect(
        Table(result_contract("trial", title="", **declared), pl.DataFrame(rows)), Export()
    )
