"""All that `targets` and `hil` may use beyond the public names. It is not for users, and may change in any release."""

from mcuf_nb.campaign.experiment import Experiment, RunSource
from mcuf_nb.campaign.probes import PROBE, run_with_probes
from mcuf_nb.campaign.runner import MAX_RUNS, Checkpoints, run_campaign
from mcuf_nb.campaign.totals import Mean, Totals
from mcuf_nb.campaign.workers import Workers, open_workers
from mcuf_nb.compiler import plan
from mcuf_nb.compiler.cache import cache_folder
from mcuf_nb.compiler.fold import Folder
from mcuf_nb.compiler.naming import identifiers
from mcuf_nb.compiler.recipes import filter_recipe
from mcuf_nb.compiler.source import (
    ANY_LENGTH,
    Type,
    Variable,
    calls_in,
    comment_in,
    indices,
    kernels,
    names_in,
    parameters,
    returns,
)
from mcuf_nb.compiler.specialise import Specialised, specialise
from mcuf_nb.compiler.subset import Scope
from mcuf_nb.diagnostics import scoring
from mcuf_nb.diagnostics.finding import KINDS
from mcuf_nb.diagnostics.health import Monitor
from mcuf_nb.diagnostics.innovations import LEAST_SAMPLES, Innovations
from mcuf_nb.diagnostics.numerics import Numerics, check_substeps
from mcuf_nb.diagnostics.scoring import derived_reads, difference, error_names, with_derived
from mcuf_nb.diagnostics.stretches import Run, Stretch
from mcuf_nb.diagnostics.tracks import changes_track_often
from mcuf_nb.errors import import_extra, suggest
from mcuf_nb.events import NO_SENSOR, Array, Events, Rows
from mcuf_nb.kernels import elementary
from mcuf_nb.model import (
    MAX_OUTPUTS,
    derive,
    output_space,
    programs,
    sensor_index,
    sensor_noise,
    state_space,
    with_noise,
    with_parameters,
    with_start,
)
from mcuf_nb.model.space import Space, wrap
from mcuf_nb.model.traces import NOTHING
from mcuf_nb.models import BUILTIN
from mcuf_nb.runtime.arrays import elapsed
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.records import event_dtype, pack, record_dtype, unpack
from mcuf_nb.settings import PRECISIONS, Settings, history_for
from mcuf_nb.simulation.noise import Noise
from mcuf_nb.simulation.simulator import MAX_SEED, Simulation, Simulator, random_numbers
from mcuf_nb.smoothing.smoother import smooth
from mcuf_nb.status import HEALTH_MEANINGS, MEANINGS, is_capped, is_estimate
from mcuf_nb.tracing.explanation import explain
from mcuf_nb.tracing.graph import Program, operands
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number, whole_number
from mcuf_nb.validation.tables import check_keys, native_path, portable_path, read_toml, within
from mcuf_nb.validation.units import angle, duration, frequency, size
from mcuf_nb.version import VERSION

__all__ = [
    "ANY_LENGTH",
    "BUILTIN",
    "HEALTH_MEANINGS",
    "KINDS",
    "LEAST_SAMPLES",
    "MAX_OUTPUTS",
    "MAX_RUNS",
    "MAX_SEED",
    "MEANINGS",
    "NOTHING",
    "NO_SENSOR",
    "PRECISIONS",
    "PROBE",
    "VERSION",
    "Array",
    "Checkpoints",
    "Engine",
    "Events",
    "Experiment",
    "Folder",
    "Innovations",
    "Mean",
    "Monitor",
    "Noise",
    "Numerics",
    "Program",
    "Rows",
    "Run",
    "RunSource",
    "Scope",
    "Settings",
    "Simulation",
    "Simulator",
    "Space",
    "Specialised",
    "Stretch",
    "Totals",
    "Type",
    "Variable",
    "Workers",
    "angle",
    "cache_folder",
    "calls_in",
    "changes_track_often",
    "check_keys",
    "check_substeps",
    "checks",
    "comment_in",
    "derive",
    "derived_reads",
    "difference",
    "duration",
    "elapsed",
    "elementary",
    "error_names",
    "event_dtype",
    "explain",
    "filter_recipe",
    "frequency",
    "history_for",
    "identifiers",
    "import_extra",
    "indices",
    "is_capped",
    "is_estimate",
    "kernels",
    "names_in",
    "native_path",
    "number",
    "open_workers",
    "operands",
    "output_space",
    "pack",
    "parameters",
    "plan",
    "portable_path",
    "programs",
    "random_numbers",
    "read_toml",
    "record_dtype",
    "returns",
    "run_campaign",
    "run_with_probes",
    "scoring",
    "sensor_index",
    "sensor_noise",
    "size",
    "smooth",
    "specialise",
    "state_space",
    "suggest",
    "unpack",
    "whole_number",
    "with_derived",
    "with_noise",
    "with_parameters",
    "with_start",
    "within",
    "wrap",
]
