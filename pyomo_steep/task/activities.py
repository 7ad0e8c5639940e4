"""What a solve can be busy with. The report books time by activity, and the log names each."""

from __future__ import annotations

from enum import Enum


class Activity(Enum):
    """Each has its key in ``report.seconds``, and its words in the log."""

    PRESOLVE = "presolve", "presolving"
    ANALYSIS = "analysis", "analysing the blocks"
    NEWTON = "newton", "taking Newton steps"
    ASCENT = "ascent", "running the ascent on cuts"
    WHOLE_LP = "whole LP", "solving the whole LP"
    MIP = "mip", "running HiGHS's MIP solver"
    DIAGNOSIS = "diagnosis", "testing for a conflict or a ray"
    VERTEX = "vertex", "finding a vertex"

    def __init__(self, key: str, words: str) -> None:
        self.key, self.words = key, words
