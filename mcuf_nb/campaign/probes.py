"""Asking a filter what it would predict for some time, and leaving it as it was."""

import numpy as np

from mcuf_nb.campaign.batch import run_batch
from mcuf_nb.events import Array
from mcuf_nb.runtime.engine import Engine

PROBE = -2  # in place of an event's sensor: a predict that is undone, so the next dt counts from the event before it


def run_with_probes(engine: Engine, rows: Array) -> Array:
    """A record for each of the packed `rows`. The engine moves on by those that are not probes."""
    edges = np.flatnonzero(np.diff(rows["sensor"] == PROBE)) + 1
    records = []
    for part in np.split(rows, edges):
        is_probe = (part["sensor"] == PROBE).any()
        records.append(run_batch(engine, part, np.ones(len(part), int)) if is_probe else engine.run_packed(part))
    return np.concatenate(records)
