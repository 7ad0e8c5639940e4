"""The python blocks of the README and the docs print what they say, and links lead somewhere."""

import io
import re
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

from tests.printed import FENCE, NOT_RUN, false_claims, python_of

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def faults(page):
    text, prints = page.read_text(encoding="utf-8"), []

    def record(*values, **options):
        print(*values, **options | {"file": (printed := io.StringIO())})
        prints.append([sys._getframe(1).f_lineno, printed.getvalue()])

    # Compiled under the page's name, so that a traceback points into the page.
    exec(compile(python_of(text), page, "exec"), {"__name__": "__main__", "print": record})
    return list(false_claims(text, prints))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_of(page.read_text(encoding="utf-8")).strip()],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page_prints_what_the_page_says(page):
    found = faults(page)
    assert not found, "\n".join(found)
    # This process knows the solver already, but a reader's learns of it only by an import.
    imports = r"^(import|from) (pyomo_steep|examples)\b"
    assert re.search(imports, python_of(page.read_text(encoding="utf-8")), re.M)


def test_the_readme_runs_in_a_new_interpreter():
    code = python_of((ROOT / "README.md").read_text(encoding="utf-8"))
    search_path = f"import sys; sys.path.insert(0, {str(ROOT)!r})"
    subprocess.run([sys.executable, "-X", "utf8", "-c", search_path + code], check=True)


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
    assert len(faults(page)) == wrong


def test_a_broken_block_is_caught_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        f"```python\nx = 1\n```\n{NOT_RUN}\n```python\nx = 2\n```\n```sh\nls -l\n```\n"
        "- item\n  ```python\n  1 / (x - 1)\n  ```\n"
    )
    with pytest.raises(ZeroDivisionError) as raised:
        faults(page)
    last = traceback.extract_tb(raised.tb)[-1]
    assert (last.filename, last.lineno) == (str(page), 13)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\(([^)#\s]+)", prose) + re.findall(r'src="([^"]+)"', prose)
    assert [t for t in targets if "://" not in t and not (page.parent / t).exists()] == []
