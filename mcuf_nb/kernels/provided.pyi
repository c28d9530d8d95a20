"""What the kernels call but do not define."""

from typing import TypeVar

from mcuf_nb.kernels.layout import Batch, Context, Estimate, Measurement, Reals, Roots, Settings, Workspace
from mcuf_nb.status import Status

_Struct = TypeVar("_Struct")

# From each back end: compiler/intrinsics.py on the host, targets/c/primitives on a chip.
def lanes(start: int, stop: int, width: int) -> range: ...  # independent passes; the host rounds both ends outwards
def every_lane(value: float) -> float: ...  # value itself, as wide as a loop over lanes
def where(condition: bool, if_true: float, if_false: float) -> float: ...
def sqrt(x: float) -> float: ...  # correctly rounded
def infinity() -> float: ...
def not_a_number() -> float: ...
def low_bits_as_exponent(x: float) -> float: ...  # shifts the lowest bits of x into the exponent field
def exponent_over_whole(x: float) -> float: ...  # 1 / EPS plus the biased exponent of a positive x
def significand(x: float) -> float: ...  # from 1 to 2, for a positive normal x
def copy(source: _Struct, target: _Struct) -> None: ...  # any struct but an Estimate or one that is Inline

# From the host alone.
def later(row: _Struct, count: int) -> _Struct: ...  # that many further on in an array of structs
def rint(x: float) -> float: ...  # `nearest` in one instruction, but for the sign of a zero
def clock() -> int: ...  # nanoseconds

# From the traced model: compiler/motion_code.py and sensor_code.py. Angles wrap, rotations compose, and bounds hold.
def retract(x: Reals, shift: Reals, result: Reals) -> None: ...  # x moved by shift. result may be x
def difference(x: Reals, origin: Reals, shift: Reals) -> None: ...  # the shift that takes origin to x
def start_state(x: Reals, settings: Settings, u: Reals, result: Reals) -> None: ...
def start_sensor(
    x: Reals, settings: Settings, context: Context, sensor: int, y: Reals, aux: Reals, result: Reals
) -> None: ...

# The motion. A moved P is an upper triangle.
def move_sparse(
    estimate: Estimate, settings: Settings, context: Context, dt: float, u: Reals, Q_scale: float, moved: Estimate
) -> None: ...  # f(x), and F P F' + Q without the zeros and ones of F
def move_dense(
    x: Reals, settings: Settings, context: Context, u: Reals, step: float, count: int, roots: Roots, moved: Estimate
) -> None: ...  # f(x), and transition = F transition
def move_state(
    x: Reals, settings: Settings, context: Context, u: Reals, step: float, count: int, moved: Estimate
) -> None: ...
def add_process_noise(
    x: Reals, settings: Settings, context: Context, dt: float, u: Reals, Q_scale: float, moved: Estimate
) -> None: ...
def place_points(x: Reals, settings: Settings, roots: Roots) -> None: ...  # Eq. 9
def move_points(settings: Settings, context: Context, u: Reals, step: float, count: int, roots: Roots) -> None: ...
def move_batch(
    settings: Settings, context: Context, u: Reals, step: float, count: int, batch: Batch, taken: int
) -> None: ...
def centre_points(settings: Settings, roots: Roots, moved: Estimate) -> None: ...  # x = the centre; columns = offsets

# The sensors.
def compute_noise(settings: Settings, sensor: int, aux: Reals, measurement: Measurement) -> None: ...  # R
def linearise(
    estimate: Estimate, settings: Settings, context: Context, sensor: int, y: Reals, aux: Reals, work: Workspace
) -> Status: ...  # the innovation, H and the linearisation error, in work.measurement
def project_sparse(
    estimate: Estimate, measurement: Measurement, k: int, cross: Reals
) -> float: ...  # as kalman.project, without the zeros and ones of H
def sense_state(x: Reals, settings: Settings, context: Context, sensor: int, aux: Reals, y: Reals) -> None: ...
