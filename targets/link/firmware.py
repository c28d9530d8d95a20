"""The files of the firmware that speaks the protocol."""

from mcuf_nb import Model
from mcuf_nb.internal import Settings
from targets.export import harness_files
from targets.export.text import fixed

_LOOP = ("hil_loop.h", "hil_loop.c", "hil_frame.h", "hil_frame.c")
_BOARDS = ("board_posix.c", "board_mps2_an386.c", "startup_mps2_an386.c", "mps2_an386.ld")


def hil_files(model: Model, settings: Settings, prefix: str = "mcuf") -> dict[str, str]:
    """The `hil` subfolder of an export. The filter's own two files belong one folder up."""
    return harness_files(model, settings, prefix) | {name: fixed(f"hil/{name}") for name in (*_LOOP, *_BOARDS)}
