"""What a page of the manual says that its examples print, and whether they do.

A page says so in a comment on a `print` line, in comment lines right below one, or in a `text`
block right below the code. A comment may go on after a colon, and `...` stands for the rest.
"""

import math
import re
from typing import NamedTuple

NOT_RUN = "<!-- not run -->"
FENCE = re.compile(r"^(?P<indent> *)```(?P<language>\w*) *\n(?P<code>.*?)^ *``` *$", re.M | re.S)
COMMENTED_PRINT = re.compile(r"^ *print\(.*\)(?:  # (?P<beside>.*)|(?P<below>(?:\n *# .*)+))", re.M)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
# The clock and the solver's path to its answer are no part of what a page promises.
INCIDENTAL = re.compile(r"^Time .*(?:\n {13}.*)*|, after [\d,]+ rounds?| with \w+ steps", re.M)
# A page gives seven digits, and writes 0 for a rounding error.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-6, 1e-7


class Claim(NamedTuple):
    lines: range  # of the page, from 1, whose prints it is about
    text: str
    is_comment: bool


def line_at(text, position):
    return text.count("\n", 0, position) + 1


def runs(block):
    skipped = block.string[: block.start()].rstrip().endswith(NOT_RUN)
    return block["language"] in ("python", "py") and not skipped


def python_of(page):
    """Return a page's python blocks as one script, each line at its place in the page."""
    lines = [""] * (page.count("\n") + 1)
    for block in filter(runs, FENCE.finditer(page)):
        for number, line in enumerate(block["code"].splitlines(), line_at(page, block.start())):
            lines[number] = line.removeprefix(block["indent"])
    return "\n".join(lines)


def claims(page):
    script = python_of(page)
    for found in COMMENTED_PRINT.finditer(script):
        line = line_at(script, found.start())
        text = found["beside"] or re.sub(r"\n *# ", "\n", found["below"])
        yield Claim(range(line, line + 1), text, is_comment=True)
    for code in filter(runs, FENCE.finditer(page)):
        output = FENCE.search(page, code.end())
        if output and output["language"] == "text" and page[code.end() : output.start()].isspace():
            lines = range(line_at(page, code.start()), line_at(page, code.end()))
            yield Claim(lines, output["code"], is_comment=False)


def words(text):
    return re.findall(rf"{NUMBER}|\w+|\.\.\.|\S", INCIDENTAL.sub("", text))


def same_word(said, printed):
    if not (re.fullmatch(NUMBER, said) and re.fullmatch(NUMBER, printed)):
        return said == printed
    numbers = (float(word.replace(",", "")) for word in (said, printed))
    return math.isclose(*numbers, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)


def holds(claim, output):
    said, printed = words(claim.text), words(output)
    if said[-1:] == ["..."]:
        said, printed = said[:-1], printed[: len(said) - 1]
    elif claim.is_comment and said[len(printed) :][:1] == [":"]:
        said = said[: len(printed)]
    return len(said) == len(printed) and all(map(same_word, said, printed))


def false_claims(page, prints):
    """Describe each claim that fails. `prints` holds the line and the text of each call."""
    for claim in claims(page):
        output = "".join(text for line, text in prints if line in claim.lines)
        if not holds(claim, output):
            yield f"Line {claim.lines.start} says\n{claim.text}\nbut prints\n{output}"
