"""The package, the benchmarks and the tests use nothing at their top level that Windows lacks."""

import ast
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UNIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}


def trees():
    for folder in "benchmarks", "examples", "pyomo_steep", "tests":
        for path in (ROOT / folder).rglob("*.py"):
            yield path.relative_to(ROOT), ast.parse(path.read_text(encoding="utf-8"))


def test_no_file_needs_a_module_of_unix_to_be_imported():
    found = []
    for path, tree in trees():
        for node in tree.body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node] if isinstance(node, ast.ImportFrom) else node.names
                names = {getattr(each, "module", None) or each.name for each in modules}
                found += [(path, name) for name in names & UNIX_MODULES]
    assert found == []


def test_ctrl_c_is_never_sent_by_os_kill_which_ends_the_process_on_windows():
    calls = [
        (path, ast.unparse(node))
        for path, tree in trees()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
    ]
    assert [(path, call) for path, call in calls if "os.kill" in call and "SIGINT" in call] == []
