"""Draw the pictures of docs/results.md and docs/structure.md.

python -m docs.images.make_plots
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pyomo.environ as pyo

import pyomo_steep as steep
from examples import expansion, grid, hydro, plants

HERE = Path(__file__).parent


def main() -> None:
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.4), layout="constrained")
    for ax, example in zip(axes, (plants, expansion, hydro), strict=True):
        steep.structure(example.build(6)).plot(ax)
    figure.savefig(HERE / "structures.png", dpi=100)

    solver = pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(grid.build(12)))
    solver.report.plot()[0].figure.savefig(HERE / "report.png", dpi=90)


if __name__ == "__main__":
    main()
