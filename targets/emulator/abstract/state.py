"""All that is known at one point of a program, on every path that leads there, and the most that those paths cost."""

from dataclasses import dataclass, field

from targets.emulator.abstract.comparison import Comparison, decide, narrow, turns_left
from targets.emulator.abstract.memory import Memory, Places, points_into_ram
from targets.emulator.abstract.values import MASK, Ranges, Sum, Symbol, Value, hull, settled, stride, tighten, unknown

Operand = str | int  # a register's name, or a constant
ANY_FLAGS = 0xFFFF
MOST_CASES = 16


@dataclass(slots=True)
class State:
    memory: Memory
    places: Places
    cycles: float = 0.0
    ranges: Ranges = field(default_factory=dict)
    # Outcomes that every path has had, each with the count of a loop's turns and the turn by which it must change.
    guards: dict[tuple[Comparison, bool], tuple[Symbol, int]] = field(default_factory=dict)
    # For a processor with condition flags: a bit for each of their 16 settings that is possible, and what set them.
    flags: int = ANY_FLAGS
    flagged: tuple[Value, ...] = ()
    checked: Symbol | None = None  # an entry that the last branch has confined to a few values

    def copy(self) -> "State":
        places, ranges, guards = self.places.copy(), self.ranges.copy(), self.guards.copy()
        return State(self.memory, places, self.cycles, ranges, guards, self.flags, self.flagged)

    def read(self, operand: Operand) -> Value:
        if isinstance(operand, int):
            return operand
        value = self.places.get(operand)
        if value is None:
            value = self.places[operand] = unknown()
        return value

    def forget_flags(self) -> None:
        self.flags, self.flagged = ANY_FLAGS, ()

    def split(self, comparison: Comparison) -> "Fork":
        """This state where the comparison holds, and where it does not. Either may be this very object."""
        outcome = decide(comparison, self.ranges)
        if outcome is None:
            tighten(comparison.left, self.ranges)
            tighten(comparison.right, self.ranges)
            outcome = decide(comparison, self.ranges)
        if outcome is None:
            return self.copy()._given(comparison, True), self._given(comparison, False)
        self._note_guard(comparison, outcome)
        return (self, None) if outcome else (None, self)

    def _given(self, comparison: Comparison, holds: bool) -> "State | None":
        self._note_guard(comparison, holds)
        if not narrow(comparison, holds, self.ranges):
            return None
        for symbol in (side.terms[0][0] for side in comparison[:2] if isinstance(side, Sum)):
            low, high = self.ranges.get(symbol, (0, 0))
            if symbol.is_entry and 0 < high - low < MOST_CASES:
                self.checked = symbol
        return self

    def cases(self) -> list["State"]:
        """A state for each value of the entry that was checked. It is mostly an index, as of a sensor."""
        symbol, self.checked = self.checked, None
        if symbol is None:
            return [self]
        low, high = self.ranges[symbol]
        states = [self.copy() for _ in range(low, high + 1)]
        for value, state in enumerate(states, low):
            state.ranges[symbol] = value, value
            state.places = {place: settled(word, state.ranges) for place, word in self.places.items()}
        return states

    def _note_guard(self, comparison: Comparison, holds: bool) -> None:
        if guard := turns_left(comparison, holds, self.ranges):
            self.guards[comparison, holds] = guard

    def join(self, other: "State") -> "State":
        """Keep only what holds in both. This changes, and returns, this state."""
        places, theirs = {}, other.places
        for place, ours in self.places.items():
            their = theirs.get(place)
            if ours is their or ours == their:
                places[place] = ours
            elif their is not None and (either := _either(ours, self.ranges, their, other.ranges)) is not None:
                places[place] = either
        self.places, self.cycles = places, max(self.cycles, other.cycles)
        self.ranges = _wider(self.ranges, other.ranges)
        self.guards = {
            key: (turn, max(limit, other.guards[key][1]))
            for key, (turn, limit) in self.guards.items()
            if key in other.guards
        }
        self.checked = None
        self.flags |= other.flags
        if self.flagged != other.flagged:
            self.flagged = ()
        return self


Fork = tuple[State | None, State | None]


def _is_bare(value: Value, ranges: Ranges) -> bool:
    """Whether nothing is known of it. Most words are floats, and this spares their joins the arithmetic."""
    if isinstance(value, int) or value.base or len(value.terms) > 1:
        return False
    symbol, factor = value.terms[0]
    return factor == 1 and symbol.high - symbol.low == MASK and symbol not in ranges


def _either(a: Value, ranges_a: Ranges, b: Value, ranges_b: Ranges) -> Value | None:
    if _is_bare(a, ranges_a) or _is_bare(b, ranges_b):
        return None
    both = hull(a, ranges_a, b, ranges_b)
    if points_into_ram(a) and points_into_ram(b):
        return both
    if isinstance(both, Sum) and points_into_ram(both):
        # Only one of them was an address in RAM, so the base must not say that both are.
        ((symbol, _),), step = both.terms, stride(both)
        steps, base = divmod(both.base, step)
        return Sum(base, ((Symbol(symbol.low + steps, symbol.high + steps), step),))
    return both


def _wider(ours: Ranges, theirs: Ranges) -> Ranges:
    wider = {}
    for subject, mine in ours.items():
        their = theirs.get(subject)
        if mine is their:
            wider[subject] = mine
        elif their is not None:
            low, high = min(mine[0], their[0]), max(mine[1], their[1])
            if high - low < (min(subject.high - subject.low, MASK) if isinstance(subject, Symbol) else MASK):
                wider[subject] = low, high
    return wider
