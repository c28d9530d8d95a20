"""The formats that are read, and the one place where a file's format is chosen."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path

from hil.logs.findings import Findings
from hil.logs.formats.ardupilot import ArduPilotBinary, ArduPilotText
from hil.logs.formats.base import PEEKED_BYTES, Format, Source
from hil.logs.formats.candump import Candump
from hil.logs.formats.console import Console
from hil.logs.formats.json_lines import JsonLines
from hil.logs.formats.matlab import Matlab
from hil.logs.formats.mcap import Mcap
from hil.logs.formats.nmea import Nmea
from hil.logs.formats.npz import Npz
from hil.logs.formats.parquet import Parquet
from hil.logs.formats.ros1 import Ros1Bag
from hil.logs.formats.ros2_sqlite import Ros2Sqlite
from hil.logs.formats.text import Text
from hil.logs.formats.ulog import Ulog
from hil.logs.formats.xlsx import Xlsx
from hil.logs.lines import Progress
from hil.logs.selection import Request
from mcuf_nb import InputError

_BINARY: tuple[type[Format], ...] = (Ulog, Ros1Bag, Mcap, Ros2Sqlite, ArduPilotBinary, Matlab, Parquet, Xlsx, Npz)
_TEXT: tuple[type[Format], ...] = (ArduPilotText, Nmea, Candump, JsonLines, Console, Text)

_FOREIGN = {
    b"H Product:Blackbox": "a binary Blackbox log of Betaflight or INAV. Convert it to CSV with blackbox_decode",
    b"\x93NUMPY": "a single NumPy array. Save it with numpy.savez",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office document. Save it as CSV or .xlsx",
    b"\x89HDF": "an HDF5 file. Export it as CSV or .npz",
    b"#ROSRECORD": "a ROS bag from before version 2.0. Convert it with rosbag fix",
    b"LOGG": "a binary Vector BLF log. Convert it to a candump log with python-can's can_logconvert",
    b"MDF     ": "a binary ASAM MDF file. Export it as CSV or Parquet",
    b"TDSm": "a binary LabVIEW TDMS file. Export it as CSV",
    b"ARROW1": "an Arrow or Feather file. Save it as Parquet",
    b"BZh9": "packed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it, or use gzip",
}


@contextlib.contextmanager
def open_log(path: Path, request: Request, findings: Findings, progress: Progress | None) -> Iterator[Format]:
    """The file in its format, known by its first bytes. Errors raised while it is open are given its name."""
    try:
        parts = _parts(Path(path))
        with open(parts[0], "rb", buffering=PEEKED_BYTES) as file:
            assert isinstance(file, io.BufferedReader)
            yield _choose(Source(parts, file, request, findings, progress))
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the key file.") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory. Split it, or export what you need as CSV.") from None


def _parts(path: Path) -> list[Path]:
    """A ROS 2 bag is a folder of numbered files. Its metadata.yaml is not needed, and a crash leaves none."""
    if path.is_dir() and (parts := sorted(path.glob("*.mcap")) or sorted(path.glob("*.db3"))):
        return sorted(parts, key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part.name))
    if path.is_dir():
        raise InputError("cannot be read: it is a folder, and holds no .mcap or .db3 file of a ROS 2 bag.")
    return [path]


def _choose(source: Source) -> Format:
    for magic, what in _FOREIGN.items():
        if source.start.startswith(magic):
            raise InputError(f"this is {what}.")
    kind = next(each for each in (*_BINARY, *_TEXT) if each.recognises(source))
    if source.format.topic is not None and not kind.topic_word:
        raise InputError(
            f"topic is set, but this is {kind.description}, and no ULog file, bag or other log with topics. "
            "Remove topic; where chooses its rows."
        )
    if source.format.dbc is not None and kind is not Candump:
        raise InputError(f"dbc is set, but this is {kind.description}, and no candump log. Remove dbc.")
    return kind(source)
