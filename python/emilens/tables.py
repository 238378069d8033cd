"""Leaks for pandas and for Matplotlib, which are imported only here and only when they are asked for."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from .parts import Leak
from .scan import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def leak_table(leaks: list[Leak]) -> "DataFrame":
    import pandas

    columns = [field.name for field in dataclasses.fields(Leak)]
    numbers = pandas.RangeIndex(1, len(leaks) + 1, name="leak")
    return pandas.DataFrame([vars(leak) for leak in leaks], columns=columns, index=numbers)


def plot_map(
    x_m: Array, y_m: Array, amplitude: Array, leaks: list[Leak], axes: "Axes | None", range_db: float
) -> "Axes":
    from matplotlib import pyplot

    axes = axes or pyplot.subplots()[1]
    level_db = 20 * np.log10(np.maximum(amplitude / (amplitude.max() or 1), 10 ** (-range_db / 20)))
    mesh = axes.pcolormesh(1e3 * x_m, 1e3 * y_m, level_db, vmin=-range_db, vmax=0, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="dB to the peak")
    for number, leak in enumerate(leaks, 1):
        place = (1e3 * leak.x_m, 1e3 * leak.y_m)
        axes.plot(*place, "o", color="white", fillstyle="none")
        axes.annotate(str(number), place, xytext=(5, 5), textcoords="offset points", color="white")
        if leak.path_m:
            axes.plot(*(1e3 * np.array(leak.path_m)[:, :2].T), color="white", linewidth=1)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    return axes
