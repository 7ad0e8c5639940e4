"""One description of a page, written as plain text or as HTML for a notebook.

Only this module writes markup, and it escapes every string that it is given.
"""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pyomo_steep.display.words import printable, told_apart
from pyomo_steep.pickles import stored

Tone: TypeAlias = Literal["plain", "good", "doubtful", "bad"]

TEXT_WIDTH = 100
# A longer name would push the numbers of a text table off the screen.
LONGEST_CELL = 60


@stored("grid")
@dataclass(frozen=True)
class Grid:
    """A table that is already cut short and formatted."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    footer: str = ""


@stored("section")
@dataclass(frozen=True)
class Section:
    title: str = ""
    sentences: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    bullets: Sequence[str] = ()
    grid: Grid | None = None


@stored("page")
@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    tone: Tone = "plain"

    def text(self) -> str:
        parts = ["\n".join(section_lines(section)) for section in self.sections]
        return "\n\n".join(filter(None, [printable(self.title), *parts]))

    def html(self) -> str:
        body = "".join(_section_html(section) for section in self.sections)
        if self.title:
            body = _tag("div", _escape(self.title), _TITLE + _TONES[self.tone]) + body
        # These classes keep a notebook's MathJax from typesetting a name such as $a_b$.
        return f'<div class="tex2jax_ignore mathjax_ignore" style="{_PAGE}">{body}</div>'


def section_lines(section: Section) -> list[str]:
    """Write a section as lines of text, indented under its title."""
    indent = "  " if section.title else ""
    lines = [printable(section.title)] if section.title else []
    for sentence in section.sentences:
        lines += _wrap(sentence, indent, indent)
    width = max((len(label) for label, _ in section.facts), default=0) + 2
    for label, value in section.facts:
        lines += _wrap(value, indent + label.ljust(width), indent + " " * width)
    for bullet in section.bullets:
        lines += _wrap(bullet, indent + "- ", indent + "  ")
    if section.grid:
        lines += [indent + line for line in _grid_lines(section.grid)]
    return lines


def _wrap(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
        TEXT_WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _grid_lines(grid: Grid) -> list[str]:
    columns = zip(grid.header, *grid.rows, strict=True)
    cells = (told_apart([printable(cell) for cell in column], LONGEST_CELL) for column in columns)
    rows = list(zip(*cells, strict=True))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if numeric else cell.ljust(width)
            for cell, width, numeric in zip(row, widths, grid.numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    return [*lines, grid.footer] if grid.footer else lines


# Styles are inline, since notebooks strip or leak style sheets. Text inherits its colour and the
# rules are translucent grey, so the page suits light and dark themes alike.
_PAGE = "max-width:62em;line-height:1.4;text-align:left"
_TITLE = "font-size:1.15em;font-weight:600;padding:.1em .6em;border-left:.3em solid "
_TONES = {"plain": "#3b8fd4", "good": "#2e9e5b", "doubtful": "#e09b1b", "bad": "#dd4b4b"}
_HEADING = "font-weight:600;margin:1.1em 0 .15em"
_ASIDE = "opacity:.75;margin:.15em 0"
_TABLE = "border-collapse:collapse;margin:.3em 0;color:inherit;font-variant-numeric:tabular-nums"
_CELL = "padding:.15em .7em;vertical-align:top;text-align:"
_RULE = ";border-bottom:1px solid rgba(128,128,128,.3)"


def _section_html(section: Section) -> str:
    parts = [_tag("div", _escape(section.title), _HEADING)] if section.title else []
    parts += [_tag("div", _escape(text), "margin:.3em 0") for text in section.sentences]
    if section.facts:
        parts.append(
            _table(
                _tag("td", _escape(label), _CELL + "left;opacity:.75;white-space:nowrap")
                + _tag("td", _escape(value), _CELL + "left")
                for label, value in section.facts
            )
        )
    if section.bullets:
        items = "".join(_tag("li", _escape(bullet)) for bullet in section.bullets)
        parts.append(_tag("ul", items, "margin:.3em 0"))
    if section.grid:
        parts.append(_grid_html(section.grid))
    return "".join(parts)


def _grid_html(grid: Grid) -> str:
    # A long name breaks, so that the table stays within the page.
    ends = ["right" if numeric else "left;overflow-wrap:anywhere" for numeric in grid.numeric]
    styles = [_CELL + end + _RULE for end in ends]

    def cells(tag: str, row: Sequence[str]) -> str:
        return "".join(_tag(tag, _escape(c), s) for c, s in zip(row, styles, strict=True))

    table = _table([cells("th", grid.header), *(cells("td", row) for row in grid.rows)])
    return table + (_tag("div", _escape(grid.footer), _ASIDE) if grid.footer else "")


def _table(rows: Iterable[str]) -> str:
    table = _tag("table", "".join(_tag("tr", row) for row in rows), _TABLE)
    return _tag("div", table, "overflow-x:auto")


def _tag(name: str, content: str, style: str = "") -> str:
    attribute = f' style="{style}"' if style else ""
    return f"<{name}{attribute}>{content}</{name}>"


def _escape(text: str) -> str:
    return html.escape(printable(text))
