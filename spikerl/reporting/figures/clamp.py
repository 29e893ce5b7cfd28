"""Voltage traces under steps of current, beside the f-I curve."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from spikerl.reporting.drawing import COLOURS, literal, styled

if TYPE_CHECKING:
    from spikerl.reporting.clamp import Clamp


@styled()
def clamp_figure(clamp: "Clamp") -> Figure:
    """It traces the last current without a spike, the first with a rate, and the strongest."""
    order = clamp.currents.argsort()
    silent = [k for k in order if not len(clamp.spike_times[k])][-1:]
    chosen = list(dict.fromkeys([*silent, *order[clamp.rates[order] > 0][:1], order[-1]]))
    figure = Figure((9, 4), layout="constrained")
    panels = figure.subplot_mosaic([[f"trace {k}", "rates"] for k in chosen], width_ratios=[3, 2])
    for k in chosen:
        axes = panels[f"trace {k}"]
        axes.axvspan(*clamp.step, color="0.93", linewidth=0)
        axes.plot(clamp.times, clamp.voltage[k], color=COLOURS[0], linewidth=0.7)
        if clamp.site_voltage is not None:
            axes.lines[0].set_label("soma")
            axes.plot(clamp.times, clamp.site_voltage[k], COLOURS[4], linewidth=0.7, label="site")
        axes.set(ylabel="voltage (mV)", xlim=(0, clamp.times[-1]))
        axes.set_title(
            f"{clamp.currents[k]:.3g} µA/cm²: {len(clamp.spike_times[k])} spikes", loc="left"
        )
        axes.tick_params(labelbottom=k == chosen[-1])
    axes.set(xlabel="time (ms)")
    if clamp.site_voltage is not None:
        panels[f"trace {chosen[0]}"].legend(loc="center")
    for rates, label, style in (
        (clamp.first_rates, "first interval", "s--"),
        (clamp.rates, "last interval", "o-"),
    ):
        panels["rates"].plot(
            clamp.currents[order], np.take(rates, order), style, markersize=3, label=label
        )
    panels["rates"].set(xlabel="current (µA/cm²)", ylabel="rate (Hz)", title=literal(clamp.name))
    panels["rates"].legend(loc="upper left")
    return figure
