"""A board on a cable, through pyserial."""

import contextlib
import errno
import math
import sys
from collections import deque
from dataclasses import replace

from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings, import_extra, whole_number
from targets.base import Facts, TargetOptions
from targets.link.board import BoardTarget
from targets.link.connection import POLL, Answer
from targets.link.frames import frame_bytes

_BITS_PER_BYTE = 10  # with the start and stop bits
_USUAL_BAUDS = (9_600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600, 2_000_000, 3_000_000)
_HEADROOM = 1.25  # the line is idle while the board computes
_LIST_PORTS = "`python -m serial.tools.list_ports` lists the ports"
_IN_USE = "Close the other program that is using it, such as a serial monitor or a debugger"
_REMEDIES = {
    errno.EACCES: "Get permission to use it: on Linux, join the group that owns it, often dialout",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}
_WATCHED_STEPS = 20  # if half of so many in a row are sent again, chance losses do not explain it
_FLUSH = (
    "Most steps are answered only when the request is sent again, which makes the replay slow. "
    "Over USB, the firmware must flush its output at the end of each frame: see board_write_byte in hil_loop.h. "
    "If a step takes more than a quarter of the timeout, raise that."
)


class SerialTarget(BoardTarget):
    """Firmware from `mcuf export --hil`, at `options.port`: a device path or a pyserial URL."""

    name = "serial"

    def __init__(self, model: Model, settings: Settings, options: TargetOptions) -> None:
        if not options.port:
            raise InputError(f"the serial target needs a port, as in --port /dev/ttyACM0. {_LIST_PORTS}.")
        self._baud, self._sample_rate = whole_number("baud", options.baud, 50, 1_000_000_000), options.sample_rate
        super().__init__(model, settings, options)
        longest = self._step_bytes(self._records[True].itemsize) * _BITS_PER_BYTE / self._baud  # seconds on the wire
        self._repeated: deque[bool] = deque(maxlen=_WATCHED_STEPS)
        self._held_back = False
        port = _SerialPort(options.port, self._baud, self._timeout + longest, options.dtr, options.rts)
        self._connect(port, options.port, longest)

    def _step_bytes(self, record_bytes: int) -> int:
        return frame_bytes(self._event.itemsize) + frame_bytes(record_bytes)

    def _after_step(self, answer: Answer) -> None:
        self._repeated.append(answer.tries > 1)
        if 2 * self._repeated.count(True) >= _WATCHED_STEPS and not self._held_back:
            self._held_back = True
            print(f"Warning: {_FLUSH}", file=sys.stderr)  # now, as the end of the replay may be far off

    def facts(self) -> Facts:
        timing = f"Latency is measured on the board by its own {self._timer.hz:,} Hz timer, and leaves out the link."
        doubt, step_bytes = self._timer.doubt(), self._step_bytes(self._record.itemsize)
        warnings = list(filter(None, (self._baud_warning(step_bytes), doubt, _FLUSH if self._held_back else None)))
        details = {"port": self._place, "baud": self._baud, "bytes_per_step": step_bytes}
        facts = self._facts(timing, doubt is None, warnings, **details)
        return replace(facts, timing_is_lower_bound=doubt is not None and self._timer.never_overcounts)

    def _baud_warning(self, step_bytes: int) -> str | None:
        wire_seconds = step_bytes * _BITS_PER_BYTE / self._baud
        if self._sample_rate is None or not 1 < self._sample_rate * wire_seconds < math.inf:
            return None
        needed = math.ceil(self._sample_rate * step_bytes * _BITS_PER_BYTE * _HEADROOM)
        enough = next((baud for baud in _USUAL_BAUDS if baud >= needed), needed)
        return (
            f"{self._baud} baud is too slow for {round(self._sample_rate, 2):,g} samples a second: a step takes "
            f"{step_bytes} bytes, so the link carries at most {round(1 / wire_seconds, 2):,g} a second. "
            f"Compute times are not affected, but a real-time replay will fall behind. Use {enough} baud at both ends."
        )


class _SerialPort:
    def __init__(self, url: str, baud: int, write_seconds: float, dtr: bool, rts: bool) -> None:
        serial = import_extra("serial", "serial")
        # pyserial's RFC 2217 client refuses a write timeout; its socket has one of its own.
        write_timeout = None if url.lower().startswith("rfc2217://") else write_seconds
        try:
            self._serial = serial.serial_for_url(
                url, baud, timeout=POLL, write_timeout=write_timeout, exclusive=True, do_not_open=True
            )
            self._serial.dtr, self._serial.rts = dtr, rts
            self._serial.open()
        except Exception as error:  # each of pyserial's back ends has errors of its own
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot open the port {url!r}: {reason}. {_remedy(error)}.") from error

    def read(self) -> bytes:
        return bytes(self._serial.read(self._serial.in_waiting or 1))

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # the device may be gone already
            self._serial.close()


def _remedy(error: Exception) -> str:
    # Windows denies access to a port that is open, and pyserial hands that on as text alone.
    if getattr(error, "errno", None) is None and "PermissionError(" in str(error):
        return _IN_USE
    return _REMEDIES.get(getattr(error, "errno", 0), f"Check its name and the baud rate; {_LIST_PORTS}")
