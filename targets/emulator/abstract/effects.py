"""The few effects into which every instruction set is translated."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from targets.emulator.abstract.arithmetic import Operation
from targets.emulator.abstract.state import Fork, Operand, State
from targets.emulator.abstract.values import plus, unknown

Effect = Callable[[State], None]
Condition = Callable[[State], Fork]

PC = "pc"  # a jump is an effect that writes this register


@dataclass(frozen=True)
class Meaning:
    """What an instruction does, where its condition holds."""

    effects: Sequence[Effect]
    condition: Condition | None = None


def move(target: str, source: Operand) -> Effect:
    def effect(state: State) -> None:
        state.places[target] = state.read(source)

    return effect


def compute(target: str, operation: Operation, a: Operand, b: Operand) -> Effect:
    def effect(state: State) -> None:
        state.places[target] = operation(state.read(a), state.read(b), state.ranges)

    return effect


def forget(targets: Collection[str]) -> Effect:
    """The result is unknown, as that of all arithmetic on floats is."""

    def effect(state: State) -> None:
        for target in targets:
            state.places.pop(target, None)

    return effect


def load(target: str, base: Operand, offset: int, size: int = 4, signed: bool = False) -> Effect:
    def effect(state: State) -> None:
        places, address = state.places, plus(state.read(base), offset)
        value = state.memory.load(places, state.ranges, address, size, signed)
        if value is None:
            value = state.memory.name(places, address)
        if value is None and target != PC:
            places.pop(target, None)
        else:
            places[target] = unknown() if value is None else value

    return effect


def store(source: Operand, base: Operand, offset: int, size: int = 4) -> Effect:
    def effect(state: State) -> None:
        value = source if isinstance(source, int) else state.places.get(source)
        state.memory.store(state.places, state.ranges, plus(state.read(base), offset), size, value)

    return effect
