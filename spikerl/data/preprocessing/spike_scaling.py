"""From recorded spikes to the network's channels and time, by stored rules."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from spikerl.arrays import ceil_div
from spikerl.data.preprocessing.whitening import LENGTH
from spikerl.data.recordings import Recordings, Trains
from spikerl.engines import InputSpikes
from spikerl.engines.inputs.spikes import spans_of
from spikerl.errors import InputError

log = logging.getLogger(__name__)

SHARE = 0.8  # of the time before the response window; the rest lets the last spikes act


def learn_scaling(given: Recordings, rows: np.ndarray, window: float, tau: float) -> dict[str, Any]:
    """From the training samples: their channels, and how their time and their spikes are scaled."""
    bounds, channel, time = given.content
    own = [slice(*span) for span in spans_of(bounds)[rows] if span[1] > span[0]]
    if not own:
        raise InputError(f"{given.source} has no spikes in its training samples.")
    counts = np.zeros(len(given.channels or ()), int)
    for part in own:
        counts += np.bincount(channel[part], minlength=len(counts))
    firsts, lasts = np.array([(time[part].min(), time[part].max()) for part in own]).T
    # One stray sample must not squeeze all the others.
    longest = float(min(lasts.max(), 1.25 * np.quantile(lasts, 0.95))) or 1.0
    if 0 < np.median(lasts - firsts) < 0.05 * longest:
        log.warning("%s: do the times count from each sample's own start? They must.", given.source)
    log.info("%.4g ms of a sample become %.3g ms of the network's time.", longest, window)
    seen = np.flatnonzero(counts)
    rates = counts / len(rows) / window
    bins = 40
    kernel = np.triu(np.exp(-window / bins / tau * abs(np.arange(bins) - np.arange(bins)[:, None])))
    lengths = []
    for part in own[:: ceil_div(len(own), 100)]:
        binned = np.zeros((len(rates), bins)) - rates[:, None] * window / bins
        in_bin = (time[part] / longest * bins).astype(int).clip(max=bins - 1)
        np.add.at(binned, (channel[part], in_bin), 1)
        lengths.append(np.linalg.norm(binned @ kernel, axis=0).mean())
    return {
        "channels": [(given.channels or [])[index] for index in seen],
        "rates": torch.from_numpy(rates[seen]),
        "longest": longest,
        "window": window,
        "tau": tau,
        "order": given.order,
        "from_first": given.from_first,
        "size": float(LENGTH / np.mean(lengths)),
    }


def played(spikes: Recordings, recipe: Mapping[str, Any]) -> InputSpikes:
    """It takes over their arrays, which may be too large to copy."""
    bounds, channel, time = spikes.content
    known = {name: index for index, name in enumerate(recipe["channels"])}
    if spikes.complete and (lacking := sorted(known.keys() - set(spikes.channels or ()))):
        raise InputError(
            f"{spikes.source} lacks the units {lacking[:10]}, or did not observe them throughout. "
            "The run was trained on them, and their absence is not silence."
        )
    places = np.array([known.get(name, -1) for name in spikes.channels or ()], np.int32)
    kept = 0
    late = 0
    ends = [0]
    for start, end in spans_of(bounds):
        own = places[channel[start:end]]
        heard = own >= 0
        part = slice(kept, kept + int(heard.sum()))
        kept = part.stop
        channel[part] = own[heard]
        time[part] = time[start:end][heard]
        late += int(np.count_nonzero(time[part] > recipe["longest"] / SHARE))
        ends.append(kept)
    _warn(spikes, Trains(np.array(ends), channel[:kept], time[:kept]), late, recipe["longest"])
    time *= recipe["window"] / recipe["longest"]
    scaling = recipe["rates"].numpy(), recipe["window"], recipe["tau"], recipe["size"]
    return InputSpikes(spans_of(np.array(ends)), channel[:kept], time[:kept], *scaling)


def _warn(spikes: Recordings, kept: Trains, late: int, longest: float) -> None:
    source = spikes.source
    count = len(kept.time)
    total = len(spikes.content.time)
    if total and not count:
        raise InputError(f"{source} has none of the channels that the training samples had.")
    if count > 50 and (late > 0.9 * count or kept.time.max() < longest / 100):
        raise InputError(
            f"{source} has spikes up to {kept.time.max():g} ms, and the training samples up to "
            f"{longest:g} ms: are they in another unit? See task.time_unit."
        )
    notes = {
        "spikes on channels that were silent in training are left out": total - count,
        f"spikes after {longest / SHARE:.4g} ms may come too late to count": late,
        "samples have no spikes, and count as silence": int((np.diff(kept.bounds) == 0).sum()),
    }
    for note in filter(notes.get, notes):
        log.warning("%s: %d %s.", source, notes[note], note)
