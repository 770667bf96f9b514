import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from saga_core.disclosure.gate import Table
from saga_core.disclosure.publishing import is_published, publish, write_manifest
from saga_core.disclosure.spreadsheets import without_formulas
from saga_core.layout import Layout
from saga_core.study import Export


def protected(persons, parts_of_total=None):
    rows = pd.DataFrame({"group": range(len(persons)), "persons": persons, "mean": 1.5})
    return Table("t", "", "", rows, ("group",), parts_of_total).protected(Export()).rows


def test_a_small_cell_loses_every_figure_and_keeps_its_label():
    rows = protected([9, 10])
    assert rows.suppressed.tolist() == [True, False]
    assert rows.isna().to_numpy().tolist() == [[False, True, True, False], [False] * 4]


@given(st.lists(st.integers(0, 30), min_size=1, max_size=8))
def test_no_small_cell_follows_from_the_total(persons):
    rows = protected([*persons, 50], parts_of_total=())
    remainder = sum(persons) + 50 - rows.persons.sum()
    assert remainder == 0 or (remainder >= 10 and rows.suppressed.sum() >= 2)
    assert rows.suppressed.any() == any(0 < count < 10 for count in persons)


def test_text_cannot_become_a_formula():
    texts = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =x", "\tx", "-12", "a=b"]
    safe = without_formulas(pd.DataFrame({"text": texts})).text.tolist()
    assert safe == ["'" + text for text in texts[:6]] + texts[6:]


def test_publishing_moves_a_users_own_files_aside(tmp_path):
    layout = Layout(tmp_path)
    source = layout.asset("export/report")
    source.mkdir(parents=True)
    (source / "report.html").write_text("report")
    write_manifest(source, {})
    publish(source, layout)
    (layout.export / "notes.txt").write_text("mine")
    assert not is_published(source, layout)
    publish(source, layout)
    assert is_published(source, layout)
    assert [file.read_text() for file in layout.private.glob("moved-*/*")] == ["mine"]
