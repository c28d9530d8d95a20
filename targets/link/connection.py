"""One request and its answer at a time, over a line that may lose, damage or repeat them."""

import secrets
import time
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from targets.base import TargetError
from targets.link import protocol
from targets.link.frames import Message, Splitter, decode, encode, frame_bytes

POLL = 0.02  # seconds: the longest that a port's read may wait
_LEAST_PATIENCE = 0.05  # seconds, above the 16 ms for which a USB adapter may hold bytes back
_LEAST_TRIES = 3  # so that a pause of this computer alone is never blamed on the board
_SHOWN_BYTES = 60


class Port(Protocol):
    """Reading and writing take a bounded time, and raise OSError if the line is gone."""

    def read(self) -> bytes:
        """What has come, or nothing after `POLL` seconds."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Answer(NamedTuple):
    body: bytes
    seconds: float  # since the request was first sent
    tries: int


@dataclass
class Counts:
    retries: int = 0  # steps sent again
    damaged_frames: int = 0  # anything between two zero bytes that fails its CRC, boot text too
    stale_frames: int = 0  # sound, but not the answer that was due


def _is_unknown(message: Message) -> bool:
    return message.type == protocol.REFUSAL and message.body[:1] == protocol.UNKNOWN_TYPE


class Connection:
    """`wire_seconds` is what a step's two frames take at the baud rate, and is added to every wait."""

    def __init__(self, port: Port, record_bytes: int, timeout: float, wire_seconds: float) -> None:
        self.counts = Counts()
        self.has_health = True  # whether steps ask for it. Firmware that has none says so at the first
        self._port, self._timeout, self._wire_seconds = port, timeout, wire_seconds
        self._splitter = Splitter(frame_bytes(max(record_bytes, protocol.LONGEST_GREETING)))
        # A random start tells this connection's frames from those that an earlier one left in a buffer.
        self._sequence = secrets.randbits(32)
        self._slowest = _LEAST_PATIENCE  # of the recent round trips; at first a guess
        self._heard, self._echoed = b"", False

    def greet(self) -> bytes:
        """Start the board's filter afresh. Opening a port resets many boards, so this allows time to boot."""
        advice = "Check the port, the baud rate and the wiring, and that the firmware has reached hil_run"
        advice += ". If DTR or RTS holds the board in reset, add --set serial.dtr=false or --set serial.rts=false"
        return self._ask(protocol.HELLO, protocol.HELLO_BODY, 5 * self._timeout, advice).body

    def step(self, event: bytes) -> Answer:
        advice = "Check the cable and whether the firmware hangs; if a step can take so long, raise the timeout"
        return self._ask(protocol.STEP_WITH_HEALTH if self.has_health else protocol.STEP, event, self._timeout, advice)

    def _ask(self, kind: int, body: bytes, limit: float, advice: str) -> Answer:
        self._sequence = (self._sequence + 1) % 2**32
        self._heard, self._echoed = b"", False
        frame = encode(Message(kind, self._sequence, body))
        # The board never applies a frame twice, so asking again too soon does no harm.
        patience = self._wire_seconds + min(max(4 * self._slowest, _LEAST_PATIENCE), self._timeout / 4)
        start = sent = time.perf_counter()
        tries = 1
        while (reply := self._try(frame, kind, sent + patience)) is None:
            sent = time.perf_counter()
            if sent - start > limit and tries >= _LEAST_TRIES:
                raise TargetError(f"no answer in {sent - start:.1f} s and {tries} tries; {self._clue()}. {advice}")
            tries += 1
            self.counts.retries += kind != protocol.HELLO
        end = time.perf_counter()
        self._slowest = max(end - sent, 0.8 * self._slowest)
        if kind == protocol.STEP_WITH_HEALTH and _is_unknown(reply):
            self.has_health, self._sequence = False, self._sequence - 1  # the board has not applied it
            return self.step(body)
        if reply.type == protocol.REFUSAL:
            raise TargetError(protocol.refusal_text(reply.body))
        return Answer(reply.body, end - start, tries)

    def _try(self, frame: bytes, kind: int, deadline: float) -> Message | None:
        try:
            self._port.write(frame)
            while True:
                # The clock comes before the read, so that what arrived while this process was paused still counts.
                overdue = time.perf_counter() > deadline
                reply = self._pick(self._port.read(), kind)
                if reply or overdue:
                    return reply
        except OSError as error:
            raise TargetError(f"the link was lost ({error})") from error

    def _pick(self, data: bytes, kind: int) -> Message | None:
        self._heard = (self._heard + data)[-_SHOWN_BYTES:]
        reply, wanted = None, (kind | protocol.FROM_A_BOARD, protocol.REFUSAL)
        for message in map(decode, self._splitter.feed(data)):
            if message is None:
                self.counts.damaged_frames += 1
            elif kind == protocol.STEP and _is_unknown(message):
                self.counts.stale_frames += 1  # every board knows a plain step, so this answers the request before it
            elif reply is None and message.sequence == self._sequence and message.type in wanted:
                reply = message
            else:
                self.counts.stale_frames += 1
                self._echoed |= message[:2] == (kind, self._sequence)
        return reply

    def _clue(self) -> str:
        if self._echoed:
            return "the line echoes what is sent"
        return f"the last bytes heard were {repr(self._heard)[1:]}" if self._heard else "the line was silent"
