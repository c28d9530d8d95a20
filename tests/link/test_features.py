"""Rotations, late samples and a start from the first samples: over the serial link, and within a tolerance."""

from dataclasses import replace

import numpy as np
import pytest

from mcuf_nb import Status
from mcuf_nb.runtime.arrays import events_from_arrays
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from targets.link import SerialTarget
from targets.parity import Parity
from tests.core.problems import TUMBLER
from tests.core.test_late import CART, journey
from tests.core.test_manifold import flight
from tests.link.boards import host_board
from tests.link.cases import assert_as_on_host, options

FLIGHT = events_from_arrays(TUMBLER, 0, **flight(), R=None)


def replayed(folder, model, settings, events):
    with host_board(model, settings, folder) as port, SerialTarget(model, settings, options(port)) as target:
        steps = target.run(events).steps
    assert (target.facts().parity, target.facts().mismatch) == ("bit for bit", None)
    assert_as_on_host(steps, events, model, settings)
    return steps


@pytest.mark.slow
def test_a_covariance_that_is_narrower_than_the_state_crosses_the_link(tmp_path):
    steps = replayed(tmp_path, TUMBLER, Settings("ekf", Q_scale=2), FLIGHT)
    assert (steps.x.shape[1], steps.P.shape[1:]) == (7, (6, 6))


def test_a_board_starts_from_its_first_samples_and_takes_late_ones(tmp_path):
    events = events_from_arrays(CART, 0, **journey(1, 0.3, False)[1])
    steps = replayed(tmp_path, CART, Settings("ekf", max_delay=0.25, history=90), events)
    assert {Status.OK, Status.LATE} <= set(steps.status[events.dt < 0])


def turned(x, angle):
    """About the world's z axis."""
    i, j, k, w = x[:4]
    c, s = np.cos(angle / 2), np.sin(angle / 2)
    return np.r_[c * i - s * j, c * j + s * i, c * k + s * w, c * w - s * k, x[4:]]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda x, sigma: np.r_[-x[:4], x[4:]], None),
        (lambda x, sigma: turned(x, 0.009 * sigma[2]), None),
        (lambda x, sigma: turned(x, 0.011 * sigma[2]), "qz"),
        (lambda x, sigma: np.r_[1.0005 * x[:4], x[4:]], None),
        (lambda x, sigma: np.r_[1.002 * x[:4], x[4:]], "qw"),
        (lambda x, sigma: x + np.eye(7)[6] * 0.009 * sigma[5], None),
        (lambda x, sigma: x + np.eye(7)[6] * 0.011 * sigma[5], "charge"),
    ],
)
def test_a_ports_rotation_is_judged_by_its_angle_and_its_length(change, named):
    steps, parity = Engine(TUMBLER, Settings("ekf")).run(FLIGHT), Parity(TUMBLER, Settings("ekf"), 0.01)
    steps.x[9] = change(steps.x[9], np.sqrt(steps.variance[9]))
    parity.check(FLIGHT, steps)
    assert parity.mismatch is None if named is None else f"x[{named}]" in parity.mismatch


@pytest.mark.parametrize("tolerance", [None, 0.01])
def test_a_mismatch_in_the_covariance_is_named_by_its_rows(tolerance):
    steps, parity = Engine(TUMBLER, Settings("ekf")).run(FLIGHT), Parity(TUMBLER, Settings("ekf"), tolerance)
    parity.check(FLIGHT, replace(steps, P=steps.P * (1 + np.diag(np.eye(6)[5]))))
    assert "P[charge, charge]" in parity.mismatch
