"""What the messages of protocol version 1 mean. It is frozen: see docs/serial.md for how it may grow."""

import enum
import struct
from typing import NamedTuple

from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings, event_dtype, record_dtype
from targets.export.identity import model_hash, same_but_for_rounding
from targets.export.released_header import FIRST, SECOND
from targets.link.released import released_hash
from targets.link.released_second import second_hash

VERSION = 1
HELLO, STEP, GREETING, RESULT, REFUSAL = 0x01, 0x02, 0x81, 0x82, 0xFF
STEP_WITH_HEALTH = 0x03  # firmware that has no health refuses it as an unknown type
FROM_A_BOARD = 0x80  # this bit of the type
UNKNOWN_TYPE = b"\x04"  # a refusal's reason
HELLO_BODY = struct.pack("<I", VERSION)
LONGEST_GREETING = 255  # in any version

_GREETING = struct.Struct("<IIQIIII")
_REFUSALS = {
    b"\x01": "the board was reset, and the filter's state went with it. "
    "Look for a fault or a stack overflow in the firmware, a watchdog, or a dip in the power",
    b"\x02": "the board is at another step than this run. Check that no other program is using the port",
}
_REBUILD = "Run `mcuf export SCENARIO --hil --out DIR` with this scenario and its settings, then build and flash that"


class Greeting(NamedTuple):
    version: int
    real_bytes: int
    model_hash: int
    event_bytes: int
    record_bytes: int
    timer_hz: int
    timer_top: int


class Match(enum.Enum):
    """How firmware's model hash answers to a filter."""

    EXACT = enum.auto()
    ROUNDED = enum.auto()  # its numbers differ in their last digits
    RELEASED = enum.auto()  # it was exported by an earlier release


def recognise(theirs: int, model: Model, settings: Settings) -> Match | None:
    ours = model_hash(model, settings)
    if same_but_for_rounding(theirs, ours):
        return Match.EXACT if theirs == ours else Match.ROUNDED
    return Match.RELEASED if release_of(theirs, model, settings) else None


def release_of(theirs: int, model: Model, settings: Settings) -> str | None:
    """The earlier release that gave this filter that hash."""
    if theirs == released_hash(model, settings):
        return FIRST
    second = second_hash(model, settings)
    return SECOND if second is not None and same_but_for_rounding(theirs, second) else None


def accept_greeting(body: bytes, model: Model, settings: Settings, place: str) -> Greeting:
    """The greeting of firmware that runs this very filter. Any other is refused, with what differs."""
    firmware, version = f"the firmware on {place}", int.from_bytes(body[:4], "little")
    if version != VERSION:
        raise InputError(f"{firmware} speaks protocol version {version}, and this mcuf speaks {VERSION}. {_REBUILD}.")
    if len(body) < _GREETING.size:
        raise InputError(f"{firmware} sent a greeting of {len(body)} bytes, not {_GREETING.size}. {_REBUILD}.")
    greeting = Greeting(*_GREETING.unpack_from(body))

    precision, differences = f"float{8 * greeting.real_bytes}", []
    if precision != settings.precision:
        differences.append(f"its precision is {precision}, and the scenario's is {settings.precision}")
    if not recognise(greeting.model_hash, model, settings):
        hashes = f"model hash {greeting.model_hash:016x}, and the scenario's is {model_hash(model, settings):016x}"
        differences.append(f"it was built for another model or other filter settings ({hashes})")
    sizes = event_dtype(model, settings.precision).itemsize, record_dtype(model, settings.precision).itemsize
    if not differences and (greeting.event_bytes, greeting.record_bytes) != sizes:
        theirs = f"{greeting.event_bytes} and {greeting.record_bytes} bytes"
        differences.append(f"its event and record take {theirs}, not {sizes[0]} and {sizes[1]}")
    if differences:
        raise InputError(f"{firmware} is not this filter: {'; '.join(differences)}. {_REBUILD}.")
    if not (greeting.timer_hz and greeting.timer_top):
        raise InputError(f"{firmware} gives 0 as its timer's rate or top count. Pass the true ones to hil_run.")
    return greeting


def refusal_text(body: bytes) -> str:
    return _REFUSALS.get(body[:1], f"the board refused the request, with reason {body[:1].hex()}. {_REBUILD}")
