from types import SimpleNamespace

import numpy as np
import pytest

from hil.logs import LogFormat, read_log, survey
from hil.starter.choice import Given, read_choice


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read text, bytes or a path whole. Occurrences come back as (count, first line)."""

    def read(source, time="t", columns=("y",), id=None, **keys):
        path = save(source) if isinstance(source, str | bytes) else source
        with read_log(path, time, columns, LogFormat(**keys), id=id) as log:
            blocks = list(log.rows_in_blocks())
            ns, values = map(np.concatenate, zip(*log.blocks(), strict=True))
        assert (log.rows, log.first_ns, log.last_ns) == (len(ns), ns[0], ns[-1])
        return SimpleNamespace(
            ns=ns.tolist(),
            t=[time / 10**9 for time in ns.tolist()],
            values=values,
            lines=[line for block in blocks for line in block.line.tolist()],
            arrivals=[arrival for block in blocks for arrival in block.arrival.tolist()],
            ids=[log.ids[code] if code >= 0 else None for block in blocks for code in block.id],
            y=[None if np.isnan(value) else value for value in values[:, 0].tolist()] if columns else [],
            skipped={key: (each.count, each.first_line) for key, each in log.skipped.items()},
            noted={key: (each.count, each.first_line) for key, each in log.noted.items()},
            warnings=" ".join(log.warnings),
            typical_dt=log.typical_dt,
        )

    return read


@pytest.fixture
def first_guess(save):
    """What `mcuf init` would read of text, bytes or a path."""

    def first_guess(source, values=(), time=None, **keys):
        path = save(source) if isinstance(source, str | bytes) else source
        format = LogFormat(**keys)
        return read_choice(survey(path, format), Given(time, format), values)

    return first_guess


@pytest.fixture(scope="session")
def formats(data):
    """The folder of real files in the formats of other tools."""
    if not (data.parent / "formats").is_dir():
        pytest.skip("there is no folder formats beside MCUF_DATA")
    return data.parent / "formats"
