"""The rotation helpers against SciPy, on plain numbers and traced, in value and in derivative."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mcuf_nb import InputError, rotations
from mcuf_nb.tracing.derivative import with_tangent
from mcuf_nb.tracing.trace import trace

RANDOM = np.random.default_rng(0)
AXES = np.vstack([np.eye(3), Rotation.random(9, random_state=1).apply([1, 0, 0])])
VECTORS = np.vstack([angle * AXES for angle in (0, 1e-20, 1e-9, 1e-3, 0.7, 2, np.pi - 1e-7)])
TURNS = Rotation.from_rotvec(VECTORS)
OTHERS = Rotation.random(len(TURNS), random_state=2)
POINTS = RANDOM.normal(size=(len(TURNS), 3))


def quaternion(turns):
    return np.roll(turns.as_quat(), 1, axis=-1)


Q, OTHER = quaternion(TURNS), quaternion(OTHERS)
EULER = OTHERS.as_euler("ZYX")[:, ::-1]
CASES = {
    "compose": (lambda x: rotations.compose(x[..., :4], x[..., 4:]), np.c_[Q, OTHER], quaternion(TURNS * OTHERS)),
    "inverse": (rotations.inverse, Q, quaternion(Rotation.from_rotvec(-VECTORS))),
    "normalise": (rotations.normalise, 3 * Q, Q),
    "rotate": (lambda x: rotations.rotate(x[..., :4], x[..., 4:]), np.c_[-Q, POINTS], TURNS.apply(POINTS)),
    "from_rotation_vector": (rotations.from_rotation_vector, VECTORS, Q),
    "to_rotation_vector": (rotations.to_rotation_vector, np.r_[Q[:-12], -Q[:-12]], np.tile(VECTORS[:-12], (2, 1))),
    "from_matrix": (
        lambda x: rotations.from_matrix(x.reshape(*x.shape[:-1], 3, 3)),
        OTHERS.as_matrix().reshape(-1, 9),
        OTHER * np.sign(OTHER[:, :1]),
    ),
    "to_matrix": (rotations.to_matrix, -Q, TURNS.as_matrix()),
    "from_euler": (rotations.from_euler, EULER, quaternion(Rotation.from_euler("ZYX", EULER[:, ::-1]))),
    "to_euler": (rotations.to_euler, np.r_[OTHER, -OTHER, Q[:1]], np.r_[EULER, EULER, VECTORS[:1]]),
}


@pytest.mark.parametrize("name", rotations.__all__)
def test_plain_numbers_agree_with_scipy(name):
    function, given, expected = CASES[name]
    np.testing.assert_allclose(function(given), expected, atol=1e-14)
    np.testing.assert_allclose(function(given[-1]), expected[-1], atol=1e-14)


@pytest.mark.parametrize("name", rotations.__all__)
def test_traces_have_the_right_value_and_derivative(name):
    function, given, expected = CASES[name]
    program, shape = trace(name, function, {"x": given.shape[1]})
    assert shape == expected.shape[1:]
    along = np.random.default_rng(3).normal(size=given.shape)
    value, change = np.split(np.array(with_tangent(program).evaluate({"x": given.T, "dx": along.T})), 2)
    difference = (function(given + 1e-6 * along) - function(given - 1e-6 * along)) / 2e-6
    np.testing.assert_allclose(value.T.reshape(expected.shape), expected, atol=1e-14)
    np.testing.assert_allclose(change.T.reshape(expected.shape), difference, atol=1e-7)


@pytest.mark.parametrize("angle", [np.pi, 4, 2 * np.pi, 7, 4 * np.pi, 100, 1e4])
def test_a_rotation_vector_may_be_of_any_length(angle):
    expected = np.c_[np.full(len(AXES), np.cos(angle / 2)), np.sin(angle / 2) * AXES]
    np.testing.assert_allclose(rotations.from_rotation_vector(angle * AXES), expected, atol=1e-15 * angle)


def test_half_turns_keep_their_digits():
    np.testing.assert_allclose(rotations.to_rotation_vector(-Q), VECTORS, rtol=1e-14)
    np.testing.assert_allclose(rotations.from_matrix(TURNS.as_matrix()), Q, atol=1e-15)


@pytest.mark.parametrize("pitch", [np.pi / 2, -np.pi / 2, np.pi / 2 - 1e-9])
def test_euler_angles_at_the_poles_still_give_the_rotation(pitch):
    turns = Rotation.from_euler("ZYX", np.c_[POINTS[:, 0], np.full(len(POINTS), pitch), POINTS[:, 1]])
    again = Rotation.from_euler("ZYX", rotations.to_euler(quaternion(turns))[:, ::-1])
    assert (again * turns.inv()).magnitude().max() < 1e-14


def test_a_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"expected 4 numbers.*\(3,\)"):
        rotations.rotate([0, 0, 1], [1, 0, 0])
