import re
import runpy
import shutil

import pandas as pd

from pipelines import load_study
from tests.helpers import ROOT, build


def test_the_reference_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "Run docs/generate.py"


def test_every_link_leads_somewhere():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []


def test_the_wagepan_example_keeps_all_545_men(tmp_path):
    folder = shutil.copytree(ROOT / "examples/wagepan", tmp_path / "wagepan")
    runpy.run_path(str(folder / "prepare.py"))
    layout = build(load_study(folder / "study.toml"), tmp_path, "sample/scaling")
    flow = pd.read_parquet(layout.asset("sample/persons") / "sample.parquet")
    assert flow.query("outcome == 'kept'").persons.sum() == 545
