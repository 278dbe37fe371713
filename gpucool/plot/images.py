"""Absorption images, and the fit to their widths."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .common import COLOURS, scaled, scaled_temperatures

_IN_A_ROW = 3


def _fit(ax: Any, flight: Any) -> None:
    (per_second, time), (per_metre, length) = scaled(flight.times, "s"), scaled(flight.widths, "m")
    (per_kelvin, kelvin), t = scaled_temperatures(flight.temperature), np.linspace(0, flight.times[-1], 100)
    for i, (axis, fit) in enumerate(zip(flight.axes, flight._fits, strict=True)):
        value, error = per_kelvin * flight.temperature[i], per_kelvin * flight.temperature_error[i]
        colour, label = (
            COLOURS["xyz".index(axis)],
            axis + f": {value:.4g} ± {error:.2g} {kelvin}" * math.isfinite(value),
        )
        ax.plot(flight.times * per_second, fit.widths * per_metre, "o", color=colour, label=label)
        squares = fit.smallest_squared + fit.variance * (t + fit.head_start) ** 2
        ax.plot(t * per_second, np.sqrt(np.maximum(squares, 0)) * per_metre, color=colour)
    ax.set(xlabel=f"time of flight ({time})", ylabel=f"rms width ({length})", title="Expansion", ylim=(0, None))
    ax.legend()
    ax.grid(True, alpha=0.3)


def plot_images(flight: Any) -> Any:
    panels = len(flight.times) + 1
    columns = panels if panels <= _IN_A_ROW else math.ceil(panels**0.5)
    rows = math.ceil(panels / columns)
    figure = plt.figure(figsize=(4.3 * columns, 3.5 * rows + 0.3), layout="constrained")
    (per_second, time), (per_metre, length) = scaled(flight.times, "s"), scaled(flight.extent, "m")
    half_view = np.diff(flight.extent.reshape(-1, 2)).max() / 2  # the same for all, so that the growth shows
    for i, (t, image, extent) in enumerate(zip(flight.times, flight.optical_density, flight.extent, strict=True)):
        ax = figure.add_subplot(rows, columns, i + 1)
        drawn = ax.imshow(image, origin="lower", extent=extent * per_metre, cmap="magma", vmin=0)
        (left, right), (bottom, top) = per_metre * (
            extent.reshape(2, 2).mean(axis=1)[:, None] + [-half_view, half_view]
        )
        ax.set(xlim=(left, right), ylim=(bottom, top), facecolor=drawn.cmap(0.0))
        figure.colorbar(drawn, ax=ax, label="optical density")
        across, up = (f"{axis} ({length})" for axis in flight.axes)
        ax.set(xlabel=across, ylabel=up, title=f"{t * per_second:.4g} {time}")
    _fit(figure.add_subplot(rows, columns, panels), flight)
    figure.suptitle(f"{flight.number:,.6g} atoms, from {flight.atoms:,} simulated")
    return figure
