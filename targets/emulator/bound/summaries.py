"""One walk of a function that serves many calls of it.

The function is walked on a sketch of the caller's state, which knows less and so fits many states. What is left out
is unknown to the walk, so a sketch can make a bound looser but never wrong.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from targets.emulator.abstract.memory import Places, points_into_ram
from targets.emulator.abstract.state import State
from targets.emulator.abstract.values import LARGEST_COUNT, WORD, Ranges, Sum, Symbol, Value, between, limits, stride
from targets.emulator.addresses import FLASH, RAM, STACK, STACK_SIZE

STACK_ARGUMENTS = 8  # words above the stack pointer that may be arguments

# Of a word: its least and its most; or, with a third number, an address in RAM at any multiple of that.
Outline = tuple[int, ...]
Sketch = frozenset[tuple[str | int, Outline]]


@dataclass(frozen=True)
class Summary:
    cycles: float
    stack: int
    changes: list[str]  # registers
    integers: Places | None  # all that is known of RAM afterwards; None if it writes none

    def apply(self, state: State) -> None:
        state.cycles += self.cycles
        state.forget_flags()
        for name in self.changes:
            state.places.pop(name, None)
        if self.integers is not None:
            state.places = {place: word for place, word in state.places.items() if not _in_ram(place)} | self.integers


def _in_ram(place: str | int) -> bool:
    return isinstance(place, int) and place < STACK


def known_integers(state: State) -> Places:
    return {place: word for place, word in state.places.items() if _in_ram(place) and isinstance(word, int)}


def sketch(state: State, arguments: Iterable[str], pointer: int, top: int) -> Sketch | None:
    """Of the argument registers, RAM, and the pointers among the stack's arguments, which move from `pointer` to `top`.

    None if the function could reach into its caller's frame.
    """
    on_stack = {top + 4 * k: state.places.get(pointer + 4 * k) for k in range(STACK_ARGUMENTS)}
    words: dict[str | int, Value | None] = {name: state.places.get(name) for name in arguments}
    words |= {place: word for place, word in on_stack.items() if word and _is_address(word, state.ranges)}
    words |= known_integers(state)
    outlines = {place: _outline(word, state.ranges) for place, word in words.items() if word is not None}
    if any(each and each[0] <= STACK + STACK_SIZE and each[1] >= STACK for each in outlines.values()):
        return None
    return frozenset((place, each) for place, each in outlines.items() if each)


def filled_in(sketched: Sketch) -> Places:
    return {
        place: Sum(low, ((Symbol(0, WORD - 1), step[0]),)) if step else between(low, high)
        for place, (low, high, *step) in sketched
    }


def _is_address(word: Value, ranges: Ranges) -> bool:
    return points_into_ram(word) or FLASH <= limits(word, ranges)[0] < RAM


def _outline(word: Value, ranges: Ranges) -> Outline:
    """Empty for a word that is not worth knowing."""
    low, high = limits(word, ranges)
    if isinstance(word, Sum) and low < high and points_into_ram(word) and not _is_choice(word, ranges):
        step = min(stride(word) & -stride(word), 4)
        return RAM + word.base % step, RAM, step
    return (low, high) if high - low < LARGEST_COUNT else ()


def _is_choice(word: Sum, ranges: Ranges) -> bool:
    """Between two addresses, which need not lie in an array."""
    low, high = limits(word, ranges)
    return high - low == stride(word)
