"""The python blocks of the README and the docs print what they say, and links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.printed import FENCE, NOT_RUN, false_claims, python_of

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Compiled under the page's name, so that a traceback points into the page.
RUNNER = """
import builtins, io, json, sys

def print(*values, _record=open("prints.jsonl", "w"), **options):
    builtins.print(*values, **options | {"file": (text := io.StringIO())})
    builtins.print(json.dumps([sys._getframe(1).f_lineno, text.getvalue()]), file=_record)
    _record.flush()

exec(compile(sys.stdin.read(), sys.argv.pop(), "exec"), {"__name__": "__main__", "print": print})
"""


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


def faults(page, folder):
    done = run(page, folder)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    prints = [json.loads(line) for line in (folder / "prints.jsonl").read_text().splitlines()]
    return list(false_claims(page.read_text(encoding="utf-8"), prints))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_of(page.read_text(encoding="utf-8")).strip()],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page_prints_what_the_page_says(page, tmp_path):
    found = faults(page, tmp_path)
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("code", "output", "wrong"),
    [
        ("print(3.9999999999, -0.0, 1234.0)  # 4 0 1,234: as expected", "", 0),
        ("print(4.001)  # 4", "", 1),
        ("print(-4)  # 4", "", 1),
        ("print(4)  # 4 5", "", 1),
        ("print(4, 5)  # 4", "", 1),
        ("print('optimal')  # infeasible", "", 1),
        ("print('5 stages, and more')  # 5 stages ...", "", 0),
        ("print('6 stages, and more')  # 5 stages ...", "", 1),
        ("if False:\n    print(4)  # 4", "", 1),
        ("for i in 1, 2:\n    print(i)\n# 1\n# 2", "", 0),
        ("for i in 1, 2:\n    print(i)\n# 1\n# 3", "", 1),
        ("print('optimal, after 9 rounds')\nprint('Time 3 s')", "optimal, after 1 round", 0),
        ("print('Objective 45')", "Objective 44", 1),
    ],
)
def test_a_wrong_value_is_caught(code, output, wrong, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```python\n{code}\n```\n" + bool(output) * f"\n```text\n{output}\n```\n")
    assert len(faults(page, tmp_path)) == wrong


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
