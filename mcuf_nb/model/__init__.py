"""What moves and what is measured. A model is traced and checked when it is built, and never changes."""

from mcuf_nb.model.definition import MAX_STATES, Model, output_space, programs, sensor_index, state_space
from mcuf_nb.model.evaluation import derive, evaluate, process_noise, sensor_noise, whole_process_noise
from mcuf_nb.model.sensor import MAX_OUTPUTS, Sensor
from mcuf_nb.model.variants import with_noise, with_parameters, with_start

__all__ = [
    "MAX_OUTPUTS",
    "MAX_STATES",
    "Model",
    "Sensor",
    "derive",
    "evaluate",
    "output_space",
    "process_noise",
    "programs",
    "sensor_index",
    "sensor_noise",
    "state_space",
    "whole_process_noise",
    "with_noise",
    "with_parameters",
    "with_start",
]
