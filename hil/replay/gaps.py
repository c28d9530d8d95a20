"""The times at which a filter without logged inputs is scored though no sample reaches it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hil.replay.samples import EARLIEST, Samples
from mcuf_nb.internal import PROBE, Array, Events

LONG_GAP = 10  # mean intervals between samples


def times_in_gaps(samples: Iterable[Array], truth: Iterable[Array], span: int, count: int) -> Array:
    """The truth's times within the long gaps between the samples', and no denser than the samples are elsewhere.

    Both are blocks of nanoseconds. The samples are in order: `count` of them, within `span`.
    """
    edges, last = [], np.empty(0, np.int64)
    for block in samples:
        times = np.append(last, block)
        long = np.flatnonzero(np.diff(times) > LONG_GAP * span / count)
        edges.append(np.column_stack([times[long], times[long + 1]]))
        last = times[-1:]
    gaps = np.concatenate(edges)
    if not gaps.size:
        return np.empty(0, np.int64)
    interval = max((span - int(np.diff(gaps).sum())) // max(count - 1 - len(gaps), 1), 1)

    def thinned(times: Array) -> Array:
        kept: Array = times[np.unique((times - gaps[0, 0]) // interval, return_index=True)[1]]
        return kept

    bounds = (gaps + np.array([1, 0])).ravel()
    found = [thinned(times[np.searchsorted(bounds, times, "right") % 2 == 1]) for times in truth]
    return thinned(np.sort(np.concatenate(found)))


def with_probes(events: Events, samples: Samples, served: Array, now: int, inputs: Array) -> Events:
    """`events` has a row for each sample. A lost one that has a truth becomes a probe for its time.

    `now` is the filter's time before the first, and `inputs` hold throughout.
    """
    if samples.lost is None or samples.truth is None:
        return events
    ahead = samples.stamp - np.maximum.accumulate(np.where(served, samples.stamp, EARLIEST)).clip(now)
    probes = samples.lost & (ahead > 0) & ~np.isnan(samples.truth).all(axis=1)
    sensor, dt = np.where(probes, PROBE, events.sensor), np.where(probes, ahead / 1e9, events.dt)
    return replace(events, sensor=sensor, dt=dt, u=np.where(probes[:, None], inputs, events.u))
