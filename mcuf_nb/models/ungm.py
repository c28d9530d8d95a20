"""The paper's first example (Eq. 48 and 49): the univariate nonstationary growth model, at one step a second."""

import math

from mcuf_nb import Model, Sensor
from mcuf_nb.events import Array


def growth(x: Array, t: float) -> float:
    value: float = x[0]
    return 0.5 * value + 25 * value / (1 + value**2) + 8 * math.cos(1.2 * t)


model = Model(
    states=("x",),
    f=growth,
    Q=lambda p: p.process_variance,
    # The second is the total variance of the paper's noise, 0.8 N(0, 1) + 0.2 N(0, 400).
    parameters={"process_variance": 1.0, "measurement_variance": 80.8},
    x0=0.1,
    P0=1.0,
    sensors={"square": Sensor(h=lambda x: x[0] ** 2 / 20, outputs=("y",), R=lambda p: p.measurement_variance)},
)
