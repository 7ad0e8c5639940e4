"""Models that are built and solved in one call, as their users run them, and their best tags."""

import shutil
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pyomo.environ as pyo

import pyomo_steep as steep
from benchmarks.corpus import Corpus, imported

HOURS_PER_WEEK = 168


class Framework(NamedTuple):
    needs: str  # the package that it imports
    script: str | None  # the model's file beside the corpus, if it is there
    run: Callable[[str, Corpus, bool], None]  # takes the solver's name, and whether to be quick
    tag: Callable[[Any], None]

    def is_at_hand(self, corpus: Corpus) -> bool:
        return self.script is None or _script(corpus, self.script).exists()


def _script(corpus: Corpus, name: str) -> Path:
    return corpus.regions_script.with_name(f"{name}.py")


def _plain(name: str, full: tuple[int, ...], small: tuple[int, ...]) -> Any:
    def run(solver: str, corpus: Corpus, quick: bool) -> None:
        model = imported(_script(corpus, name)).build(*(small if quick else full))
        pyo.SolverFactory(solver).solve(model)

    return run


def _opentepes(case: str) -> Any:
    def run(solver: str, corpus: Corpus, quick: bool) -> None:
        package = import_module("openTEPES.openTEPES")
        with TemporaryDirectory() as folder:  # It writes its results into the case's folder.
            shutil.copytree(Path(str(package.__file__)).parent / "cases" / case, Path(folder, case))
            package.openTEPES_run(folder, case, solver, "No", "No")

    return run


def _fine(solver: str, corpus: Corpus, quick: bool) -> None:
    import_module("examples.fine_village").build(7 if quick else 365).optimize(solver=solver)


def _days_of_opentepes(m: Any) -> None:
    steps = list(dict.fromkeys(step for _, _, step in m.vTotalGCost))
    steep.stages(m, by=steps, size=len(steps) // 364)


def _weeks_of_fine(m: Any) -> None:
    steep.stages(m, by=sorted({index[-1] for index in m.op_srcSnk}), size=HOURS_PER_WEEK)


FRAMEWORKS = {
    "regions": Framework(
        "pandas",
        "regions",
        _plain("regions", (10, 2016), (2, 96)),
        lambda m: steep.stages(m, by=m.T, size=24),
    ),
    "district": Framework(
        "oemof",
        "district",
        _plain("district", (8760,), (96,)),
        lambda m: steep.stages(m, by=m.TIMESTEPS, size=HOURS_PER_WEEK),
    ),
    "pathway": Framework(
        "numpy", "pathway", _plain("pathway", (), (2, 3, 2)), lambda m: steep.stages(m, by=m.Y)
    ),
    "opentepes-9n": Framework("openTEPES", None, _opentepes("9n"), _days_of_opentepes),
    "opentepes-ssep": Framework("openTEPES", None, _opentepes("sSEP"), _days_of_opentepes),
    "fine-village": Framework("fine", None, _fine, _weeks_of_fine),
}
