"""The product as it is installed: from a wheel and from a git URL, outside the checkout."""

import shutil
import site
import subprocess
import sys
import sysconfig
import venv

import pandas as pd
import pytest

from tests.helpers import ROOT, in_namespace

pytestmark = pytest.mark.slow

# The kernel counts every attempt to reach an address without a route, or a closed UDP port.
OFFLINE = """
attempts() {
    nstat --ignore --zeros --noupdate IpOutNoRoutes Ip6OutNoRoutes UdpNoPorts Udp6NoPorts |
        awk '!/^#/ {n += $2} END {print n}'
}
(echo > /dev/tcp/127.0.0.1/9) 2>/dev/null || true  # loopback is still down, so this one counts
test "$(attempts)" -gt 0 && before=$(attempts)
ip link set lo up
"""
DEMO = """
venv/bin/saga demo --out out
test "$(attempts)" = "$before"
venv/bin/saga ui out > addresses & ui=$!
until grep -q MLflow addresses; do kill -0 $ui; sleep 0.5; done
python - <<'END'
import json, urllib.request as web
dagster, mlflow = (line.split()[1] for line in open("addresses"))
query = json.dumps({"query": "{assetNodes {groupName}}"}).encode()
request = web.Request(dagster + "/graphql", query, {"Content-Type": "application/json"})
print(web.urlopen(request).read())
print(web.urlopen(mlflow + "/health").status)
END
kill $ui && wait $ui
"""


def installed(folder, requirement):
    """In an environment of its own, which borrows only the libraries of this one."""
    venv.create(folder / "venv", symlinks=True)
    python = folder / "venv/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, requirement], check=True)
    installed = sysconfig.get_path("purelib", vars={"base": folder / "venv"})
    (folder / installed / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    return folder / installed


@pytest.fixture
def clone(tmp_path):
    ignored = shutil.ignore_patterns(".*", "out", "build", "*.egg-info", "__pycache__")
    return shutil.copytree(ROOT, tmp_path / "clone", ignore=ignored)


def test_a_git_url_installs_every_file(tmp_path, clone):
    for command in (
        "init -q",
        "add .",
        "-c user.name=test -c user.email=test@localhost commit -qm all",
    ):
        subprocess.run(["git", *command.split()], cwd=clone, check=True)
    packages = installed(tmp_path, f"git+{clone.as_uri()}")
    homes = {
        "pipelines": "pipelines",
        "saga_core": "saga_core",
        "sql": "saga_sql",
        "data_contracts": "saga_contracts",
    }
    for source, package in homes.items():
        files = [file.relative_to(clone / source) for file in (clone / source).rglob("*.*")]
        assert [file for file in files if not (packages / package / file).exists()] == []
    subprocess.run([tmp_path / "venv/bin/saga", "tax", "300000"], cwd=tmp_path, check=True)


@pytest.mark.longest
def test_the_wheel_runs_the_demo_and_the_ui_with_no_network(tmp_path, clone):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, clone], check=True
    )
    demo = installed(tmp_path, next(tmp_path.glob("*.whl"))) / "pipelines/demo.toml"
    # Smaller, for time's sake. benchmarks/demo.py runs it as it is.
    smaller = {
        "steps = 600": "steps = 100",
        "8_000": "1_000",
        "seeds = 2": "seeds = 1",
        "paths = 100": "paths = 20\n[compute]\nworkers = 1\n[lifetime]\npaths = 4",
    }
    for usual, small in smaller.items():
        demo.write_text(demo.read_text().replace(usual, small))
    shutil.rmtree(clone)
    said = in_namespace(OFFLINE + DEMO, folder=tmp_path).stdout
    assert said.split()[-1] == "200"
    assert '"calibration"' in said
    tables = tmp_path / "out/export/tables"
    assert "Backtest: total tax in 2018" in (tmp_path / "out/export/report.html").read_text()
    crps = pd.read_csv(tables / "accuracy.csv").groupby("model").crps.mean()
    assert crps["saga"] < crps["ar1"]
    assert pd.read_csv(tables / "population_reform_value.csv").present_value[0] > 0
