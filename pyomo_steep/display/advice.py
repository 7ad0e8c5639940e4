"""What a modeller could change so that the model splits better."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from pyomo_steep.display.survey import HANDED_ON, LINKING_ROW, SHARED_VARIABLE, Survey
from pyomo_steep.display.words import counted, listed
from pyomo_steep.program.detect.sizing import ROUND_SIZES
from pyomo_steep.program.detect.split import widest
from pyomo_steep.program.partition import SHARED, Partition
from pyomo_steep.runtime.tuning import TUNING
from pyomo_steep.task.outcome import NEWTON

# Rounds grow with the width. Public two-stage models of width up to about 120 still gain from
# the split; a stock model of width 400 does not.
WIDE = 150
# A part hides little from the coordination unless it has this many variables for each quantity.
FEW_VARIABLES_PER_QUANTITY = 4
# Stages are made longer until they have this many, as a day or a week of a dispatch model has.
AMPLE_VARIABLES_PER_QUANTITY = 50
# With fewer parts there is little to solve side by side, and each is nearly the whole LP.
FEW_PARTS = 4
# A part with this many times the mean of the others' nonzeros sets the pace of every round.
UNBALANCED = 4
# HiGHS solves a smaller LP whole in well under a second, so no split can save time that matters.
SMALL_NONZEROS = 10_000

_REMEDIES = {
    LINKING_ROW: "Cut the model along an index that keeps these constraints inside one part.",
    SHARED_VARIABLE: "Move those that only one part needs into that part, or have fewer of them.",
    HANDED_ON: "Carry fewer of them from part to part, or cut the model along another index.",
}


class Alternative(NamedTuple):
    """A better split, along one of the model's own Sets or Blocks or as detection finds it."""

    kind: str
    blocks: int
    width: int
    line: str | None  # This line of code would tag the split. Detection needs none.

    def __str__(self) -> str:
        split = f"{counted(self.blocks, self.kind[:-1])} of width {self.width:,}"
        if self.line is None:
            return f"Try it without the tags: the solver then finds {split}."
        return f"{self.line} gives {split}."


@dataclass(frozen=True)
class Tagging:
    """What the advice needs to know of the Pyomo model."""

    source: str  # The source is "tags", "detected" or "none".
    set_name: str | None  # This names the tag's Set, if it has one.
    size: int  # The tag makes one part of this many members, labels or blocks.
    # These are the components of integer variables, if too many lie inside parts.
    integers: Sequence[str]
    # This is expected to solve the split. It is None if the solver should give the split up.
    algorithm: str | None
    alternatives: Callable[[], list[Alternative]]


def advise(survey: Survey, tagging: Tagging) -> list[str]:
    """Return sentences of advice, the most pressing first."""
    advice = list(_integers(tagging))
    filled = [part for part in survey.parts if part.variables]
    if not survey.named.program.columns:
        return [*advice, "The model has no variables to solve for."]
    if len(filled) < 2:
        faults = [_one_block(survey, tagging)]
    else:
        faults = [
            *(_longer_stages(survey, tagging) or _poorly_coupled(survey, tagging)),
            *_too_few(survey, tagging),
            *_unbalanced(survey),
        ] or _given_up(survey, tagging)
    better = tagging.alternatives() if faults else []
    advice += [*faults, *map(str, better), *_empty_parts(survey)]
    advice = advice or ["The split looks sound: there is nothing to change."]
    if len(filled) > 1 and survey.named.program.matrix.nnz < SMALL_NONZEROS:
        advice.append("At this size any solver is quick; the split matters once the model grows.")
    return advice


def _integers(tagging: Tagging) -> Iterator[str]:
    if tagging.integers:
        yield (
            f"The parts have too many integer variables, in {listed(tagging.integers)}, so the "
            "whole model goes to HiGHS's MIP solver. To solve it by blocks, fix or relax those."
        )


def _one_block(survey: Survey, tagging: Tagging) -> str:
    if tagging.source != "tags":
        return (
            "No split was found that would pay, so the model is solved as one block. If you know "
            "its parts, tag them: steep.divisions(m.plant) for an indexed Block, or "
            "steep.stages(m, by=m.hours, size=168) for a model indexed by time."
        )
    remedy = "Try a smaller size=." if tagging.size > 1 else "Tag smaller blocks, or another set."
    return f"The tags give only one {survey.named.noun}, so nothing is split. {remedy}"


def _longer_stages(survey: Survey, tagging: Tagging) -> list[str]:
    """Suggest a size at which a stage is large beside its state, and try it to be sure."""
    named, width = survey.named, survey.form.width
    count, col_part = named.partition.count, named.partition.col_part
    typical = _typical_variables(survey)
    wanted = AMPLE_VARIABLES_PER_QUANTITY * width / typical
    # A stage that is within a factor of five of ample is not worth a change.
    if named.partition.kind != "stages" or tagging.source != "tags" or wanted < 5:
        return []
    multiples = [size // tagging.size for size in ROUND_SIZES if size % tagging.size == 0]
    factors = [k for k in (multiples if len(multiples) > 1 else ROUND_SIZES) if k > 1]
    factors = [k for k in factors if count >= k * FEW_PARTS]
    if not factors:
        return []
    factor = next((k for k in factors if k >= wanted), factors[-1])
    longer = Partition(
        "stages", np.where(col_part == SHARED, SHARED, col_part // factor), -(-count // factor)
    )
    form = survey.form_of(longer)
    if form.width > WIDE or 2 * form.coordinated > survey.form.coordinated:
        return []
    size = factor * tagging.size
    remedy = f"Tag them with size={size}"
    if tagging.set_name:
        remedy = f"Try steep.stages(m, by=m.{tagging.set_name}, size={size})"
    return [
        f"The stages are short beside their state: {counted(typical, 'variable')} against a width "
        f"of {width:,}, most of all from {survey.causes[0].component}. {remedy}: that gives "
        f"{counted(longer.count, 'stage')} of width {form.width:,}, and "
        f"{form.coordinated:,} coordinated quantities instead of {survey.form.coordinated:,}."
    ]


def _poorly_coupled(survey: Survey, tagging: Tagging) -> list[str]:
    """Newton steps bear far wider parts than cuts do, and any number of them."""
    width, typical, noun = survey.form.width, _typical_variables(survey), survey.named.noun
    if tagging.algorithm == NEWTON:
        nonzeros = median(part.nonzeros for part in survey.parts if part.variables)
        return (
            [_too_wide(survey, "Otherwise each step is slow.")] if width > widest(nonzeros) else []
        )
    thin = typical < FEW_VARIABLES_PER_QUANTITY * width and width > math.isqrt(WIDE)
    if width > WIDE or thin:
        outcome = f"Otherwise expect many rounds, or that the {noun}s are absorbed into one LP."
        return [_too_wide(survey, outcome)]
    return _too_many(survey)


def _given_up(survey: Survey, tagging: Tagging) -> list[str]:
    if tagging.algorithm is not None:
        return []
    return [
        f"At this size, one LP may be solved sooner than the {survey.named.noun}s can agree, and "
        "the solver then absorbs them. That does no harm."
    ]


def _too_wide(survey: Survey, outcome: str) -> str:
    width, typical = survey.form.width, _typical_variables(survey)
    cause, noun = survey.causes[0], survey.named.noun
    return (
        f"The {'state' if noun == 'stage' else 'coordination'} is wide: one {noun} touches "
        f"{width:,} coordinated quantities, and a typical one has {counted(typical, 'variable')}. "
        f"{cause.component} causes {cause.quantities:,} of them, as {cause.role}s. "
        f"{_REMEDIES[cause.role]} {outcome}"
    )


def _too_many(survey: Survey) -> list[str]:
    """A tree of small nodes is narrow at each, but its restricted problem is a large LP itself."""
    form, noun = survey.form, survey.named.noun
    if noun != "stage" or min(form.count, form.coordinated) <= TUNING.most_blocks:
        return []
    return [
        f"Each {noun} is narrow, but together they have {form.coordinated:,} coordinated "
        f"quantities. Tag fewer and larger {noun}s, such as whole branches of a tree. Otherwise "
        f"expect that the {noun}s are absorbed into one LP."
    ]


def _too_few(survey: Survey, tagging: Tagging) -> Iterator[str]:
    count, noun = sum(part.variables > 0 for part in survey.parts), survey.named.noun
    ample = _typical_variables(survey) >= FEW_PARTS * FEW_VARIABLES_PER_QUANTITY * survey.form.width
    if count >= FEW_PARTS or not ample:
        return
    remedy = "Tag smaller blocks if the model has them."
    if tagging.source != "tags":
        remedy = "If you know smaller parts, tag them."
    elif tagging.size > 1:
        size = max(size for size in ROUND_SIZES if size <= max(1, tagging.size // FEW_PARTS))
        remedy = f"Try size={size}."
    yield f"With only {counted(count, noun)}, each is much of the whole LP. {remedy}"


def _unbalanced(survey: Survey) -> Iterator[str]:
    sizes = [part.nonzeros for part in survey.parts if part.variables]
    largest = max(survey.parts, key=lambda part: part.nonzeros)
    others = (sum(sizes) - largest.nonzeros) / (len(sizes) - 1)
    # Among many parts a large one does no harm while the other cores have as much to do.
    if largest.nonzeros > UNBALANCED * others and largest.nonzeros * 2 * FEW_PARTS > sum(sizes):
        yield (
            f"The parts are unbalanced: {largest.part} holds {largest.nonzeros / sum(sizes):.0%} "
            "of their nonzeros, and every round waits for it. Split it further."
        )


def _empty_parts(survey: Survey) -> Iterator[str]:
    empty = [part.part for part in survey.parts if not part.variables]
    if 0 < len(empty) < len(survey.parts):
        yield (
            f"There is no free variable in {listed(empty)}. That does no harm, but check that "
            "the tags say what you meant."
        )


def _typical_variables(survey: Survey) -> int:
    return round(median(part.variables for part in survey.parts if part.variables))
