"""The example notebooks run in a real Jupyter kernel, and so does the live progress line."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def outputs_of(notebook):
    resources = {"metadata": {"path": str(EXAMPLES)}}
    NotebookClient(notebook, timeout=600, kernel_name="python3", resources=resources).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def stream(outputs, name):
    return "".join(output.text for output in outputs if output.get("name") == name)


@pytest.fixture(autouse=True)
def fresh_jupyter(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("plants", "price"),
        ("expansion", "resource"),
        ("hydro", "trajectory"),
        ("seasonal", "trajectory"),
    ],
)
def test_notebook_runs_and_shows_its_directive(name, method):
    outputs = outputs_of(nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4))
    shown = [output.data for output in outputs if "data" in output]
    html = "".join(data.get("text/html", "") for data in shown)
    assert f"auto picks {method}" in html
    assert "steep_ascent: optimal" in html
    assert sum("image/png" in data for data in shown) >= 3
    assert "Going on from the previous solve" in stream(outputs, "stdout")
    assert stream(outputs, "stderr").replace(FONT_CACHE, "").strip() == ""


def test_the_study_shows_its_tables_and_plots():
    outputs = outputs_of(nbformat.read(EXAMPLES / "study.ipynb", as_version=4))
    shown = [output.data for output in outputs if "data" in output]
    html = "".join(data.get("text/html", "") for data in shown)
    assert all(word in html for word in ("CO2 price", "profit", "cost_from", "least"))
    assert sum("image/png" in data for data in shown) == 5
    assert stream(outputs, "stderr").replace(FONT_CACHE, "").strip() == ""


FONT_CACHE = "Matplotlib is building the font cache; this may take a moment."

LIVE = """
import sys, threading, time
sys.modules["ipywidgets"] = None
from pyomo_steep.task.outcome import Round
from pyomo_steep.display import progress
from pyomo_steep.display.log import Log

progress.DELAY_SECONDS = progress.REFRESH_SECONDS = 0.01
with Log([sys.stdout]) as log:
    log.round(Round(7, 1.0, 1.0, 2.0, 0.0, 0.1))
    while "round 7" not in log._progress._bar.desc or not log._progress._shown:
        time.sleep(0.01)
    log.note("The end.")
assert not [t for t in threading.enumerate() if "steep" in t.name or "tqdm" in t.name]
"""


def test_progress_is_live_in_a_notebook_without_ipywidgets():
    outputs = outputs_of(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(LIVE)]))
    assert "| round 7, gap 5.0e-01" in stream(outputs, "stdout")
    assert "\rThe end.\n" in stream(outputs, "stdout")
    assert stream(outputs, "stderr") == ""
