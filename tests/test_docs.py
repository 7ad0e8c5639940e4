"""The python blocks of the README and the docs run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOT_RUN = "<!-- not run -->"
FENCE = re.compile(r"^(?P<indent> *)```(?P<language>\w*) *\n(?P<code>.*?)^ *``` *$", re.M | re.S)
# Compiled under the page's name, so that a traceback points into the page.
RUNNER = "import sys; exec(compile(sys.stdin.read(), sys.argv.pop(), 'exec'))"


def python_of(text):
    """Return a page's python blocks as one script, each line at its place in the page."""
    lines = [""] * (text.count("\n") + 1)
    for block in FENCE.finditer(text):
        before = text[: block.start()]
        if block["language"] in ("python", "py") and not before.rstrip().endswith(NOT_RUN):
            for number, line in enumerate(block["code"].splitlines(), before.count("\n") + 1):
                lines[number] = line.removeprefix(block["indent"])
    return "\n".join(lines)


def run(page, folder):
    paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
    return subprocess.run(
        [sys.executable, "-X", "utf8", "-c", RUNNER, str(page)],
        input=python_of(page.read_text(encoding="utf-8")),
        cwd=folder,
        env={**os.environ, "MPLBACKEND": "agg", "PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_of(page.read_text(encoding="utf-8")).strip()],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page_runs(page, tmp_path):
    done = run(page, tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr


def test_a_broken_block_is_caught_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        f"```python\nx = 1\n```\n{NOT_RUN}\n```python\nx = 2\n```\n```sh\nls -l\n```\n"
        "- item\n  ```python\n  1 / (x - 1)\n  ```\n"
    )
    done = run(page, tmp_path)
    assert 'page.md", line 13' in done.stderr
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\(([^)#\s]+)", prose) + re.findall(r'src="([^"]+)"', prose)
    assert [t for t in targets if "://" not in t and not (page.parent / t).exists()] == []
