"""Outlier-robust Kalman filters as fixed-size, allocation-free kernels."""

from mcuf_nb.diagnostics.finding import Finding, HealthWarning
from mcuf_nb.errors import InputError
from mcuf_nb.events import Steps
from mcuf_nb.filter import Filter
from mcuf_nb.model import Model, Sensor
from mcuf_nb.models import builtin_model
from mcuf_nb.runtime.kernels import Kernels
from mcuf_nb.status import Health, Status
from mcuf_nb.tracing.operand import where

__all__ = [
    "Filter",
    "Finding",
    "Health",
    "HealthWarning",
    "InputError",
    "Kernels",
    "Model",
    "Sensor",
    "Status",
    "Steps",
    "builtin_model",
    "where",
]
