"""Count the rounds of each step rule, and write them into the table of docs/method.md.

python -m docs.measure_rounds

Every answer is compared with that of HiGHS. Without the corpus, the table is only printed.
"""

import re
from pathlib import Path

from docs.images import make_method
from examples import plants
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from tests import corpus, oracle
from tests.modelling.answers import arrays

PAGE = Path(__file__).with_name("method.md")
STEPS = ("breakpoint", "line_search", "box", "level")
HEAD = "| Model | Directive | Blocks | Width | `breakpoint` | `line_search` | `box` | `level` |\n"
PUBLIC = [
    ("block_milp", "price"),
    ("ship04s", "price"),
    ("block_milp", "resource"),
    ("lands", "resource"),
    ("sc50a", "trajectory"),
    ("stocfor1", "trajectory"),
]


def count_rounds(program: LinearProgram, partition: Partition, method: str) -> list[int]:
    options = {"method": method, "presolve": False}
    outcomes = [oracle.solve(program, partition, step=step, **options) for step in STEPS]
    for outcome in outcomes:
        oracle.assert_matches_highs(program, outcome)
    plan = outcomes[0].plan
    return [plan.blocks, plan.width, *(len(outcome.history) for outcome in outcomes)]


def main() -> None:
    public = PUBLIC if corpus.CORPUS.is_dir() else []
    rows = [
        ("the picture's", "resource", arrays(make_method.build())),
        *((f"`{name}`", method, corpus.arrays(corpus.load(name))) for name, method in public),
        *(("`examples/plants.py`", "price", arrays(plants.build(size))) for size in (2, 4)),
    ]
    table = HEAD + "|---|---|--:|--:|--:|--:|--:|--:|\n"
    for name, method, lp in rows:
        counts = (f"{count:,}" for count in count_rounds(*lp, method))
        table += f"| {' | '.join([name, method, *counts])} |\n"
    print(table, end="")
    if public:
        old = PAGE.read_text(encoding="utf-8")
        PAGE.write_text(re.sub(re.escape(HEAD) + r"(\|.*\n)*", table, old), encoding="utf-8")


if __name__ == "__main__":
    main()
