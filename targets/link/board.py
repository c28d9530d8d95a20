"""What the serial and QEMU targets share: firmware behind a port, with the host's filter run beside it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import Events, Settings, event_dtype, number, pack, record_dtype, unpack
from targets.base import Facts, Measured, Target, TargetError, TargetOptions
from targets.filter_build import keeps_health
from targets.link.connection import Answer, Connection, Port
from targets.link.protocol import Match, accept_greeting, recognise, release_of
from targets.link.timer import Timer
from targets.parity import Parity, build_parity, released_parity

_ROUNDED = (
    "The firmware's model has numbers that differ from this computer's in their last digits, as when it was exported "
    "on another machine. So it is compared within a tolerance, and not bit for bit."
)


class BoardTarget(Target):
    """A subclass's constructor calls this one, opens its port, and hands it to `_connect`."""

    def __init__(self, model: Model, settings: Settings, options: TargetOptions) -> None:
        self._model, self._settings, self._options = model, settings, options
        self._timeout = number("timeout", options.timeout, 1e-3, 86_400)
        self._event = event_dtype(model, settings.precision)
        self._records = {each: record_dtype(model, settings.precision, with_health=each) for each in (False, True)}
        self._port: Port | None = None
        self._done = 0

    @property
    def _record(self) -> np.dtype[Any]:
        return self._records[self._connection.has_health]

    def _connect(self, port: Port, place: str, wire_seconds: float = 0.0) -> None:
        self._port, self._place = port, place
        try:
            self._connection = Connection(port, self._records[True].itemsize, self._timeout, wire_seconds)
            self._greeting = accept_greeting(self._connection.greet(), self._model, self._settings, place)
            release = release_of(self._greeting.model_hash, self._model, self._settings)
            self._connection.has_health = release is None and keeps_health(self._options)
            self._parity = self._parity_for(self._greeting.model_hash, release)
        except BaseException as error:
            self.close()
            if isinstance(error, TargetError):
                raise TargetError(f"no greeting from {place}: {error}.") from error
            raise
        self._timer = Timer(self._greeting.timer_hz, self._greeting.timer_top)

    def _parity_for(self, model_hash: int, release: str | None) -> Parity:
        model, settings, tolerance = self._model, self._settings, self._options.tolerance
        if release:
            return released_parity(model, settings, tolerance, "The firmware", release)
        if recognise(model_hash, model, settings) == Match.ROUNDED and not self._options.sources:
            return Parity(model, settings, tolerance, [_ROUNDED])
        return build_parity(model, settings, self._options)

    def run(self, events: Events) -> Measured:
        if self._port is None:
            raise TargetError(f"the link to {self._place} is closed.", self._measured(events, []))
        answers: list[Answer] = []
        try:
            for row in pack(events, self._model, self._settings.precision):
                answer = self._connection.step(row.tobytes())
                if len(answer.body) != self._record.itemsize:
                    raise TargetError(f"the board's result has {len(answer.body)} bytes, not {self._record.itemsize}")
                answers.append(answer)
                self._after_step(answer)
        except BaseException as error:
            self.close()  # nobody knows whether the board took the last event, so no later step could be trusted
            if isinstance(error, TargetError):
                step = f"step {self._done + len(answers) + 1:,} (t = {events.t[len(answers)]:.6f} s)"
                raise TargetError(f"{self._place}, at {step}: {error}.", self._measured(events, answers)) from error
            raise
        return self._measured(events, answers)

    def _after_step(self, answer: Answer) -> None:
        """For a subclass that watches the link."""

    def _measured(self, events: Events, answers: list[Answer]) -> Measured:
        records = np.frombuffer(bytearray().join(answer.body for answer in answers), self._record)
        round_trip = np.array([answer.seconds for answer in answers], float)
        compute, steps = self._timer.seconds(records["ticks"], round_trip), unpack(records)
        self._parity.check(events[: len(answers)], steps)
        self._done += len(answers)
        return Measured(steps, compute * 1e6, link_us=np.maximum(round_trip - compute, 0) * 1e6)

    def _facts(self, timing: str, valid: bool, warnings: list[str], **details: object) -> Facts:
        greeting = self._greeting
        details |= {"protocol": greeting.version, "model_hash": f"{greeting.model_hash:016x}"}
        details |= {"timer_hz": greeting.timer_hz, **asdict(self._connection.counts)}
        parity = self._parity
        warnings = [*parity.warnings, *warnings]
        return Facts(timing, valid, parity=parity.rule, mismatch=parity.mismatch, details=details, warnings=warnings)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()
