"""Stretches of code with no jump but at their end: what each costs, and what it does to a state."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from mcuf_nb.internal import Array
from targets.emulator.abstract.effects import Effect, Meaning
from targets.emulator.abstract.memory import UnprovenError
from targets.emulator.abstract.state import State
from targets.emulator.addresses import slot
from targets.emulator.image import Image
from targets.emulator.isa import Instruction


@dataclass(frozen=True)
class Block:
    last: Instruction
    length: int  # in instructions
    cycles: float
    jump_cycles: float  # more, if it is left by a jump
    steps: Sequence[Meaning]
    calls: bool  # if it jumps, it is to a function, which comes back
    successors: Sequence[int]  # within its function, as far as they can be read off

    def run(self, state: State) -> list[State]:
        """The states at its end. Those that jump have their program counter set."""
        states = [state]
        for step in self.steps:
            if step.condition is None:
                # Paths through a run of conditional instructions are kept apart until it ends.
                states = [functools.reduce(State.join, states)] if states else []
                active = states
            else:
                forks = [step.condition(each) for each in states]
                active = [yes for yes, _ in forks if yes]
                states = active + [no for _, no in forks if no]
            for each in active:
                for effect in step.effects:
                    effect(each)
        return states


class Blocks:
    """`note_stack` follows each instruction that may deepen the stack."""

    def __init__(self, image: Image, costs: Array, note_stack: Effect) -> None:
        self._image, self._costs, self._note_stack = image, costs, note_stack
        self._code = {each.address: each for each in image.instructions}
        self._functions = set(image.addresses.values())
        self._starts = {each.target for each in image.instructions} | self._functions
        self._arguments: dict[int, list[str]] = {}
        self._made: dict[int, Block] = {}

    def holds_code(self, address: int) -> bool:
        return address in self._code

    def at(self, address: int) -> Block:
        if address not in self._made:
            self._made[address] = self._make(address)
        return self._made[address]

    def arguments(self, entry: int) -> list[str]:
        """The argument registers that a function seems to read. The others hold what would only spoil a match."""
        if entry not in self._arguments:
            self._arguments[entry] = []  # in case it calls itself
            self._arguments[entry] = [name for name in self._image.isa.arguments if self._reads(entry, name)]
        return self._arguments[entry]

    def _reads(self, entry: int, register: str) -> bool:
        waiting, seen = [entry], set()
        while waiting:
            each = self._code.get(waiting.pop())
            if each is None or each.address in seen:
                continue
            seen.add(each.address)
            if each.kind == "call" and each.target is not None and register in self.arguments(each.target):
                return True
            if register in each.reads and each.name != "push":
                return True
            if each.kind != "call" and (each.condition or register not in each.writes):
                waiting += [] if each.target is None else [each.target]
                waiting += [each.end] if each.condition or not each.jumps else []
        return False

    def _make(self, start: int) -> Block:
        code = [self._code[start]]
        while not code[-1].jumps and code[-1].end in self._code and code[-1].end not in self._starts:
            code.append(self._code[code[-1].end])
        steps: list[Meaning] = []
        plain: list[Effect] | None = None  # the effects of the last step, if it has no condition
        for each in code:
            meaning = self._image.isa.meaning(each) or Meaning([_refusal(each)])
            deepens = (each.push is None or each.push > 0) and start >= self._image.glue_end
            effects = [*meaning.effects, self._note_stack] if deepens else meaning.effects
            if meaning.condition:
                steps.append(Meaning(effects, meaning.condition))
                plain = None
            elif plain is None:
                plain = list(effects)
                steps.append(Meaning(plain))
            else:
                plain.extend(effects)
        last, rows = code[-1], self._costs
        cycles, jump = rows["cycles"][slot(last.end)] - rows["cycles"][slot(start)], rows["jump"][slot(last.end) - 1]
        if start < self._image.glue_end:
            cycles = jump = 0
        # A jump that sets the link register is also how Thumb reaches far within a function.
        links = last.kind == "call" or last.name == "blx"
        calls = links and (last.target is None or last.target in self._functions)
        following = [last.end] if calls or last.condition or not last.jumps else []
        if last.target is not None and not calls:
            following.append(last.target)
        successors = [each for each in following if each in self._code]
        return Block(last, len(code), float(cycles), float(jump), steps, calls, successors)


def _refusal(instruction: Instruction) -> Effect:
    def effect(state: State) -> None:
        raise UnprovenError(f"{{place}} has the instruction {instruction.name}, which the proof does not know")

    return effect
