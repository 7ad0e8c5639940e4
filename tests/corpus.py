"""The public LPs in ../shared/corpus. Tests of them skip where it is absent, except in CI."""

import importlib.util
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition

SHARED = Path(__file__).resolve().parents[2] / "shared"
CORPUS = SHARED / "corpus"

needs_corpus = pytest.mark.skipif(
    not CORPUS.is_dir() and not os.environ.get("STEEP_REQUIRE_CORPUS"),
    reason="the corpus of public LPs is not in ../shared",
)


def names():
    """Return every instance's name; without the corpus, one name for the test to skip on."""
    return sorted(path.stem for path in CORPUS.glob("instances/*.npz")) or ["sc50a"]


@cache
def _loader():
    spec = importlib.util.spec_from_file_location("shared_corpus", CORPUS / "corpus.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load(name):
    return _loader().load(CORPUS / "instances" / f"{name}.npz")


def sample(name, scenarios, seed=0):
    return _loader().sample(CORPUS / "two_stage" / f"{name}.npz", scenarios, seed)


def arrays(instance):
    """Return an instance as a program and its partition."""
    matrix = instance.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    program = LinearProgram(
        instance.c,
        matrix,
        instance.row_lower,
        instance.row_upper,
        instance.col_lower,
        instance.col_upper,
        instance.offset,
        instance.sense,
    )
    parts = instance.col_block.astype(np.int64)
    return program, Partition(instance.kind, parts, int(parts.max()) + 1)
