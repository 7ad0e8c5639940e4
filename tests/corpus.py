"""The public LPs in ../shared/corpus. Their tests skip without it, unless it is required."""

import os

import pytest

from benchmarks.corpus import Corpus, arrays

__all__ = ["CORPUS", "SHARED", "arrays", "load", "names", "needs_corpus", "sample"]

_corpus = Corpus()
CORPUS = _corpus.folder
SHARED = CORPUS.parent
load = _corpus.load

needs_corpus = pytest.mark.skipif(
    not CORPUS.is_dir() and not os.environ.get("STEEP_REQUIRE_CORPUS"),
    reason="the corpus of public LPs is not in ../shared",
)


def names():
    """Return every instance's name; without the corpus, one name for the test to skip on."""
    return _corpus.names() or ["sc50a"]


def sample(name, scenarios, seed=0):
    return _corpus.sample(name, scenarios, seed)
