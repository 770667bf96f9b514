import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from pipelines import load_study
from saga_core.nn.training import schedule
from saga_core.nn.training.schedule import default_schedule
from tests.helpers import ROOT, build, saga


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


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(page, marks=pytest.mark.slow)
        for page in ("README.md", "docs/getting-started.md", "docs/reforms.md")
    ]
    + ["docs/tax.md", "docs/pensions.md"],
)
def test_the_commands_on_a_page_work(name, tmp_path, monkeypatch):
    """A TOML block that starts with a file's name is saved under it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        schedule, "default_schedule", lambda *arguments: default_schedule(*arguments).lasting(4)
    )
    monkeypatch.setattr("loky.cpu_count", lambda: 1)  # no workers to start
    monkeypatch.setattr(sys, "argv", ["panel.py", "400"])
    runpy.run_path(str(ROOT / "examples/synthetic/panel.py"))
    blocks, commands = (
        re.findall(r"```(\w+)\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL),
        0,
    )
    for language, text in blocks:
        if language == "toml":
            (tmp_path / text.split()[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("saga "):
                assert saga(*shlex.split(line, comments=True)[1:]) == 0, line
                commands += 1
    assert commands >= 3


def test_help_loads_no_heavy_library():
    code = "import sys, pipelines.cli; pipelines.cli.parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"dagster", "mlflow", "torch", "pandas", "numpy"} & set(loaded.stdout.split())
