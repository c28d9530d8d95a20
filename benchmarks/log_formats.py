"""CPU time and peak memory of reading each format, at a sample's size and ten times that.

    python benchmarks/log_formats.py FOLDER

FOLDER has the real files that docs/formats.md lists. They are repeated; the other formats hold 20,000 rows of noise.
Each reading is a process of its own, and includes the import of its library. It runs on Linux and macOS.
"""

import argparse
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hil.logs import LogFormat, read_log

ROWS = 20_000
NAMES = ("t", "ax", "ay", "az", "gx", "gy", "gz")


def repeated(name: str, folder: Path, path: Path, copies: int) -> None:
    path.write_bytes((folder / name).read_bytes() * copies)


def repeated_bag(name: str, folder: Path, path: Path, copies: int) -> None:
    from rosbags import rosbag1, rosbag2
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    with AnyReader([folder / name], default_typestore=get_typestore(Stores.LATEST)) as bag:
        storage = rosbag2.StoragePlugin.MCAP if name.endswith(".mcap") else rosbag2.StoragePlugin.SQLITE3
        with rosbag2.Writer(path, version=9, storage_plugin=storage) if bag.is2 else rosbag1.Writer(path) as writer:
            own = {c.id: writer.add_connection(c.topic, c.msgtype, typestore=bag.typestore) for c in bag.connections}
            for copy in range(copies):
                for connection, received, data in bag.messages():
                    writer.write(own[connection.id], received + copy * bag.duration, data)


def generated(kind: str, _: Path, path: Path, copies: int) -> None:
    table = np.random.default_rng(1).normal(size=(copies * ROWS, len(NAMES))).round(4)
    table[:, 0] = np.arange(len(table)) / 100
    columns, rows = dict(zip(NAMES, table.T, strict=True)), table.tolist()
    if kind == "csv":
        np.savetxt(path, table, "%.4f", ",", header=",".join(NAMES))
    elif kind == "console":
        np.savetxt(path, table, "12:00:00.000 -> " + " ".join(f"{name}=%.4f" for name in NAMES))
    elif kind == "json":
        path.write_text("".join(json.dumps(dict(zip(NAMES, row, strict=True))) + "\n" for row in rows))
    elif kind == "matlab":
        from scipy.io import savemat

        savemat(str(path), columns, appendmat=False, do_compression=True)
    elif kind == "parquet":
        from pyarrow import parquet
        from pyarrow import table as arrow_table

        parquet.write_table(arrow_table(columns), path, row_group_size=ROWS)
    else:
        from openpyxl import Workbook

        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in (NAMES, *rows):
            sheet.append(row)
        book.save(path)


# How to write the file, and its time, column and topic.
CASES: dict[str, tuple[Callable[[Path, Path, int], None], str | None, str, str | None]] = {
    "ROS 1": (partial(repeated_bag, "ros1.bag"), "received", "angular_velocity.z", "/imu/data"),
    "ROS 2, MCAP": (partial(repeated_bag, "turtlebot.mcap"), "received", "twist.twist.linear.x", "/odom"),
    "ROS 2, SQLite": (partial(repeated_bag, "ros2_sqlite"), "received", "angular_velocity.z", "/imu"),
    "ArduPilot": (partial(repeated, "ardupilot_flight.bin"), None, "GyrZ", "IMU"),
    "NMEA": (partial(repeated, "track.nmea"), None, "alt", "GGA"),
    "candump": (partial(repeated, "candump.log"), None, "RPM", "ID_140"),
    **{
        name: (partial(generated, name.split()[0].lower()), "t", "gz", None)
        for name in ("CSV", "Console", "JSON lines", "MATLAB", "Parquet", "xlsx")
    },
}


def measure(name: str, folder: Path, path: Path) -> tuple[int, float, float]:
    """The rows read, seconds of CPU, and the peak of resident memory in MiB."""
    _, clock, column, topic = CASES[name]
    format = LogFormat(topic=topic, restart="join", dbc=folder / "candump.dbc" if name == "candump" else None)
    began = time.process_time()
    with read_log(path, clock, [column], format) as log:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return log.rows, time.process_time() - began, peak


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| Format | MB | Rows read | CPU s | Peak MiB | At ten times: CPU s | Peak MiB |\n" + "|---" * 7 + "|")
    for name, (write, *_) in CASES.items():
        figures = []
        for copies in (1, 10):
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(scratch) / "log"
                apart(write, folder, path, copies)
                size = sum(file.stat().st_size for file in Path(scratch).rglob("*") if file.is_file())
                figures.append((size / 1e6, *apart(measure, name, folder, path)))
        (size, rows, cpu, peak), (_, more_rows, more_cpu, more_peak) = figures
        if more_rows != 10 * rows:
            sys.exit(f"{name}: ten copies of {rows:,} rows gave {more_rows:,}")
        print(
            f"| {name} | {size:.2g} | {rows:,} | {cpu:.2f} | {peak:.0f} | {more_cpu:.2f} | {more_peak:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
