"""The one interface of every target: timed events in, one record per event out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from mcuf_nb import Steps
from mcuf_nb.internal import Array, Events, Rows


@dataclass(frozen=True)
class Measured(Rows):
    """Steps with their cost. What a target cannot measure is None."""

    steps: Steps
    latency_us: Array  # compute time of each step: this drives the virtual clock
    raw_latency_us: Array | None = None  # host: the first pass, with the operating system's pauses
    instructions: Array | None = None
    cycles: Array | None = None
    link_us: Array | None = None  # serial: the round trip, less the board's compute time


@dataclass(frozen=True)
class TargetOptions:
    """What a scenario may say about its target. Each target reads the fields that concern it."""

    prefix: str = "mcuf"  # of the exported C names
    compiler: str | None = None  # "gcc" or "zig"; by default GCC if it is on the path
    optimize: str = "-O2"
    sources: tuple[Path, ...] = ()  # the user's own port, in place of the generated C
    tolerance: float = 1e-2  # for a port: of a standard deviation in x, and relative in P
    port: str | None = None
    baud: int = 115_200
    timeout: float = 2.0  # seconds to wait for each answer from a board
    dtr: bool = True  # whether the port's DTR line is asserted
    rts: bool = True
    sample_rate: float | None = None  # events per second, for the check of the baud rate
    max_gap: float | None = None  # the longest dt that the bound covers, in seconds; by default the run's longest


@dataclass(frozen=True)
class Bound:
    """The most that one predict and one update can take, proven from the binary."""

    cycles: int  # by the profile's table
    stack: int  # bytes
    latency_us: float  # the cycles, at the profile's clock and wait-state factor
    max_gap: float | None  # the longest dt that it covers, in seconds; None if it holds for any
    assumes: str  # one sentence, to be shown with it


@dataclass
class Facts:
    """What a target knows about the run as a whole."""

    timing: str  # one sentence: how latency was taken, and whether it is measured or estimated
    timing_is_valid: bool = True  # if not, as in QEMU, time budgets are not checked
    memory: dict[str, int] | None = None  # flash, ram and stack, in bytes
    capacity: dict[str, int] | None = None  # flash and ram of the chip, in bytes
    cycles_by_function: dict[str, float] | None = None  # mean per step, largest first
    forced: dict[str, float] | None = None  # worst step with every iteration forced: instructions, cycles, latency_us
    bound: Bound | None = None  # on an emulated core, once a step has run
    no_bound: str | None = None  # why an emulated core has none, as a clause: "the loop in solve has no known end"
    parity: str | None = None  # what was compared with the host, such as "bit for bit"
    mismatch: str | None = None  # the first step that differs from the host
    details: dict[str, Any] = field(default_factory=dict)  # for summary.json: clock, compiler, retries
    warnings: list[str] = field(default_factory=list)
    timing_is_lower_bound: bool = False  # though it is not valid, the true times are these or longer


class TargetError(RuntimeError):
    """The target stopped in mid-run. `done` holds the steps of this call that did finish."""

    def __init__(self, message: str, done: Measured | None = None) -> None:
        super().__init__(message)
        self.done = done


class Target(ABC):
    """A filter that is running somewhere. Constructors take `(model, settings, options)`."""

    name: str

    @abstractmethod
    def run(self, events: Events) -> Measured:
        """Carry on from the last call with these events: one or thousands."""

    @abstractmethod
    def facts(self) -> Facts:
        """What is known so far. Its warnings are read before the first event too, so it must be quick then."""

    def close(self) -> None:  # noqa: B027 (most targets hold nothing)
        """Release ports and processes."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
