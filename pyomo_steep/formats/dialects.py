"""Which program wrote a file, where that changes what the file means."""

from __future__ import annotations

import re
from typing import Literal, TypeAlias

Writer: TypeAlias = Literal["GLPK", "HiGHS", "PuLP", "pyomo-steep", "unknown"]

OUR_LP_HEAD = "\\ File written by pyomo-steep"
# Every writer shows itself within this many characters.
_HEAD = 2000
# A user may have put a title or comments above what the writer wrote.
_ABOVE = r"(.*\n)*?"
_MPS_HEADS: dict[Writer, re.Pattern[str]] = {
    "GLPK": re.compile(_ABOVE + r"\* Class: +(LP|MIP)\n\* Rows:"),
    "HiGHS": re.compile(_ABOVE + r"NAME( {8}\S.*)?\n(OBJSENSE\n  MAX\n)?ROWS\n N  (No)?Obj"),
    "PuLP": re.compile(_ABOVE + r"(\*SENSE:M..imize|OBJSENSE\n M..)\nNAME( {10}|\n)"),
}
_LP_HEADS: dict[Writer, re.Pattern[str]] = {
    "GLPK": re.compile(r"\\\* Problem: .* \*\\\n"),
    "HiGHS": re.compile(r"\\ File written by HiGHS"),
    "PuLP": re.compile(r"\\\* .* \*\\\nM..imize\n\S+:"),
    "pyomo-steep": re.compile(re.escape(OUR_LP_HEAD)),
}
# CPLEX, Gurobi, Pyomo and SCIP mean nothing special, but they do not mistype.
_OTHER_LP_HEADS = re.compile(
    r"^\\(ENCODING=|Problem name:| LP format - |\* Source Pyomo model| SCIP STATISTICS)", re.M
)


def may_be_typed(lp_text: str) -> bool:
    return lp_writer(lp_text) == "unknown" and not _OTHER_LP_HEADS.search(lp_text[:_HEAD])


def mps_writer(text: str) -> Writer:
    return _writer(text, _MPS_HEADS)


def lp_writer(text: str) -> Writer:
    return _writer(text, _LP_HEADS)


def _writer(text: str, heads: dict[Writer, re.Pattern[str]]) -> Writer:
    # An editor may have added blank lines, or spaces at the ends of lines.
    start = re.sub(r"\s*\n", "\n", text[:_HEAD]).lstrip()
    return next((writer for writer, head in heads.items() if head.match(start)), "unknown")
