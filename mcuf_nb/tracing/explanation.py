"""An error in a user's code, told at the user's own line and with a remedy."""

import linecache
import traceback
from pathlib import Path

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.origin import is_installed, is_library

# For a library's code that needs plain numbers, by the start of its module's name. The first that fits is used.
_REMEDIES = {
    "scipy.linalg._matfuncs": "Write the matrix in closed form or as a short series, such as I + A dt + (A dt)^2 / 2",
    "scipy.integrate": "Write one Euler or Runge-Kutta step in f, and give the model a substep",
    "scipy.interpolate": "Use np.interp for a table, or np.polyval for a fitted curve",
    "scipy.spatial.transform": "Use the functions of mcuf_nb.rotations",
    "scipy.optimize": "Write a fixed number of Newton steps as a loop",
    "scipy.linalg": "Use solve, inv, det or norm of np.linalg",
    "numpy.linalg": "Use solve, inv, det or norm, or write it out",
    "scipy": "Write it with arithmetic and the functions that docs/tracing.md lists",
}


def explain(error: BaseException, traced: bool = False) -> str:
    """The last line of the user's code that an error passed through, and the cause. It follows a name.

    `traced` says that the code was given operands, which a library may have failed on.
    """
    steps = list(traceback.walk_tb(error.__traceback__))
    files = [frame.f_code.co_filename for frame, _ in steps]
    # Compiled libraries name source files that are not there.
    users = [k for k, file in enumerate(files) if not _is_foreign(file) and not file.endswith(".pyx")]
    own = [k for k in users if not is_installed(files[k])] or users
    # NumPy wraps the errors of conversions in its own.
    cause = error.__cause__ if isinstance(error.__cause__, InputError) and not isinstance(error, InputError) else error
    reason = str(cause) if isinstance(cause, InputError) else f"{type(cause).__name__}: {cause}"
    if traced:
        called = [str(frame.f_globals.get("__name__")) for frame, _ in steps[users[-1] if users else 0 :]]
        for start, remedy in _REMEDIES.items():
            if any(module.startswith(start) for module in called):
                complaint = "" if isinstance(cause, InputError) else f"{reason.rstrip('.')}. "
                reason = f"{complaint}This part of {start.partition('._')[0]} cannot take traced values. {remedy}"
                break
    if not own:
        return f": {reason}"
    file, number = files[own[-1]], steps[own[-1]][1]
    linecache.checkcache(file)
    line = linecache.getline(file, number).strip()
    quoted = f" (`{line}`)" if line else ""
    return f", at {Path(file).name} line {number}{quoted}: {reason}"


def _is_foreign(filename: str) -> bool:
    return is_library(filename) or Path(filename).is_relative_to(Path(__file__).parents[1])
