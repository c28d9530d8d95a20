"""Height, climb rate and acceleration from a barometer alone. Metres, seconds."""

from mcuf_nb import Model, Sensor
from mcuf_nb.models.kinematics import transition, white_noise

model = Model(
    states=("altitude", "velocity", "acceleration"),
    f=lambda x, dt: transition(dt, order=3) @ x,
    Q=lambda dt, p: white_noise(dt, density=p.jerk_density, order=3),
    parameters={"jerk_density": 100.0, "altitude_variance": 9.0},
    x0=[0, 0, 0],
    P0=[100, 100, 2500],
    sensors={"baro": Sensor(h=lambda x: x[0], outputs=("altitude",), R=lambda p: p.altitude_variance)},
)
