"""How near each solver comes to the LP bound."""

from typing import TYPE_CHECKING

import numpy as np

from v2vopt.plots.figure import BLUE, GREEN, ORANGE, PURPLE, new_figure, tidy

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_STYLES = {"v2vopt": (BLUE, "o"), "HiGHS": (ORANGE, "s"), "CP-SAT": (GREEN, "^"), "SCIP": (PURPLE, "D")}
_LEAST_SHOWN, _NONE = 0.001, 300  # percent


def shortfalls(figures: "pd.DataFrame") -> "Figure":
    """From the figures of `v2vopt bench` that have a case, a limit and a solver."""
    shares = figures.dropna(subset="case")
    cases, limits = shares.case.unique().tolist(), shares.limit_s.unique()
    figure, panels = new_figure(4.6 * len(limits), 1.6 + 0.33 * len(cases), 1, len(limits), sharey=True, sharex=True)
    for axes, limit in zip(panels, limits, strict=True):
        for number, (solver, (colour, marker)) in enumerate(_STYLES.items()):
            own = shares[(shares.limit_s == limit) & (shares.solver == solver)]
            shortfall = np.where(own.value > 0, np.maximum(100 - own.value, _LEAST_SHOWN), _NONE)
            height = np.array([cases.index(case) for case in own.case]) + 0.2 * (number - 1.5)
            axes.plot(shortfall, height, marker, color=colour, markersize=5, label=solver)
        axes.set_xscale("log")
        axes.set_xticks([_LEAST_SHOWN, 0.01, 0.1, 1, 10, _NONE], ["≤ 0.001", "0.01", "0.1", "1", "10", "none"])
        axes.minorticks_off()
        tidy(axes, "% below the LP bound (left is better)", "", f"within {limit:g} s")
    panels[0].set_yticks(range(len(cases)), cases)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure
