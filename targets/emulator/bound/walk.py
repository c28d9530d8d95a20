"""Every path through a function at once.

Floats are unknown, and so are integers that data decide. A branch on them goes both ways, and where paths meet their
states are joined and the higher cost is kept. What reaches the return is then a bound for all of them.
"""

import bisect
import functools
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from mcuf_nb.internal import Array
from targets.emulator.abstract.effects import PC
from targets.emulator.abstract.memory import LARGEST_TABLE, Memory, Places, UnprovenError
from targets.emulator.abstract.state import State
from targets.emulator.abstract.values import between, options, settled, unknown
from targets.emulator.addresses import OUTPUT, STACK, STACK_SIZE, slot
from targets.emulator.bound import helpers, loops
from targets.emulator.bound.blocks import Block, Blocks
from targets.emulator.bound.graph import Loop, Order, weak_order
from targets.emulator.bound.loops import Turn, Waiting, send, send_all
from targets.emulator.bound.summaries import STACK_ARGUMENTS, Sketch, Summary, filled_in, known_integers, sketch
from targets.emulator.image import Image

MOST_WORK = 4_000_000  # instructions followed
WORTH_A_SUMMARY = 5_000  # instructions followed in one call
_TOP = STACK + STACK_SIZE - 4 * STACK_ARGUMENTS  # where a walk's stack starts
_NOWHERE = OUTPUT  # and where it returns to
_SWITCH = "__gnu_thumb1_case"  # GCC's helpers for a switch return to the chosen case


@dataclass
class _Function:
    entry: int
    computed: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))  # jumps through registers
    order: Order = ()


class _NewJumpError(Exception):
    """A jump through a register leads somewhere new, so the function's blocks must be put in order again."""


def _is_reached(part: int | Loop, addresses: Collection[int]) -> bool:
    return part in addresses if isinstance(part, int) else not part.members.isdisjoint(addresses)


class Walk:
    """`results` gives, by name, the least and the most that a function of floats may return."""

    def __init__(self, image: Image, costs: Array, memory: Memory, results: dict[str, tuple[int, int]]) -> None:
        self._image, self._isa, self._memory = image, image.isa, memory
        self._blocks = Blocks(image, costs, self._note_stack)
        self._names = defaultdict[int, list[str]](list)
        for name, address in image.addresses.items():
            self._names[address].append(name.partition(".")[0])  # without the suffix of a compiler's clone
        self._entries = sorted(self._names)
        self._results = {at: results[name] for at, names in self._names.items() for name in names if name in results}
        self._helpers = {at for at, names in self._names.items() if any(map(helpers.is_on_floats, names))}
        self._helpers |= set(self._results)
        self._functions: dict[int, _Function] = {}
        self._summaries: dict[tuple[int, Sketch], Summary] = {}
        self._long: dict[int, bool] = {}  # functions that are long to walk, and whether a summary will do
        self._calls: list[tuple[_Function, int]] = []  # each with its return address
        self._work = 0
        self._most_work: float = MOST_WORK
        self._top, self._deepest = _TOP, 0  # where the glue left the stack, and the most taken below that

    def bound(self, entry: int, places: Places) -> tuple[State, int]:
        """The state in which a function returns, and the most stack that it takes. The glue takes none, nor cycles."""
        outer = self._top, self._deepest, self._work, self._most_work
        self._top, self._deepest, self._work, self._most_work = _TOP, 0, 0, MOST_WORK
        try:
            state = State(self._memory, places | {"sp": _TOP, self._isa.link: _NOWHERE | self._isa.code_bit})
            returned = self._call(entry, state, _NOWHERE).get(_NOWHERE)
            if returned is None:
                raise UnprovenError(f"{self._place(entry)} never returns")
            return returned, self._deepest
        finally:
            self._top, self._deepest, self._work, self._most_work = outer

    def _call(self, entry: int, state: State, back: int) -> Waiting:
        if any(each.entry == entry for each, _ in self._calls):
            raise UnprovenError(f"{self._place(entry)} calls itself")
        function = self._functions.get(entry) or self._ordered(_Function(entry))
        self._calls.append((function, back))
        try:
            while True:
                waiting = {entry: state.copy()}
                try:
                    self._run(function.order, waiting)
                    assert set(waiting) <= {back} or self._is_switch(function), "a path was left behind"
                    return waiting
                except _NewJumpError:
                    self._ordered(function)
        finally:
            self._calls.pop()

    def _ordered(self, function: _Function) -> _Function:
        function.order = weak_order(
            function.entry,
            lambda block: [*self._blocks.at(block).successors, *sorted(function.computed.get(block, ()))],
        )
        self._functions[function.entry] = function
        return function

    def _run(self, order: Order, waiting: Waiting) -> None:
        """After a check of a stored index, each of its values has a lane, until they meet the paths that had none."""
        lanes: list[Waiting] = []
        for part in order:
            if isinstance(part, int) and part in waiting and waiting[part].checked:
                lanes = [*filter(None, lanes), *({part: case} for case in waiting.pop(part).cases())]
            if _is_reached(part, waiting):
                for lane in lanes:
                    send_all(waiting, {at: lane.pop(at) for at in list(lane) if _is_reached(part, (at,))})
            for lane in (waiting, *lanes):
                if isinstance(part, int):
                    if part in lane:
                        self._block(part, lane.pop(part), lane)
                elif _is_reached(part, lane):
                    self._loop(part, lane)
        for lane in lanes:
            send_all(waiting, lane)

    def _loop(self, loop: Loop, waiting: Waiting) -> None:
        self._run(loop.body, waiting)  # for paths that enter it in the middle
        owner = self._entries[bisect.bisect(self._entries, loop.head) - 1]
        assumed = max(filter(None, map(helpers.most_turns, self._names[owner])), default=None)
        try:
            exits = loops.follow(functools.partial(self._turn, loop), waiting.pop(loop.head, None), assumed)
        except UnprovenError as error:
            raise self._placed(error, loop.head) from None
        send_all(waiting, exits)

    def _turn(self, loop: Loop, state: State, allowance: float) -> Turn:
        waiting: Waiting = {}
        start, outer = self._work, self._most_work
        self._most_work = min(outer, start + allowance)
        try:
            self._block(loop.head, state, waiting)
            self._run(loop.body, waiting)
        finally:
            self._most_work = outer
        return Turn(waiting.pop(loop.head, None), waiting, self._work - start)

    def _block(self, address: int, state: State, waiting: Waiting) -> None:
        block = self._blocks.at(address)
        self._work += block.length
        state.cycles += block.cycles
        try:
            if self._work > self._most_work:
                raise UnprovenError(f"after {MOST_WORK:,} instructions the proof had found no end of {{place}}")
            for each in block.run(state):
                if PC in each.places:
                    self._jump(address, block, each, waiting)
                else:
                    self._go(address, block.last.end, each, waiting)
        except UnprovenError as error:
            raise self._placed(error, address) from None

    def _jump(self, address: int, block: Block, state: State, waiting: Waiting) -> None:
        targets = options(state.places.pop(PC), state.ranges, LARGEST_TABLE)
        if targets is None:
            raise UnprovenError("{place} jumps to an address that data decide")
        state.cycles += block.jump_cycles
        for target in targets:
            each, target = state if len(targets) == 1 else state.copy(), target & ~1
            if address < self._image.glue_end <= target:
                self._top = self._stack_pointer(each)
            going_on = self._enter(target, each, block.last.end) if block.calls else {target: each}
            for following, reached in going_on.items():
                self._go(address, following, reached, waiting)

    def _go(self, source: int, target: int, state: State, waiting: Waiting) -> None:
        function, back = self._calls[-1]
        block = self._blocks.at(source)
        is_return = target == back or (block.last.target is None and self._is_switch(function))
        if not (target in block.successors or is_return or target in function.computed[source]):
            if not self._blocks.holds_code(target):
                raise UnprovenError("{place} jumps to an address where there is no code")
            function.computed[source].add(target)
            raise _NewJumpError
        if target == back and target in block.successors:
            raise UnprovenError("{place} runs on into its caller")
        send(waiting, target, state)

    def _enter(self, entry: int, state: State, back: int) -> Waiting:
        """Call a function, or take its summary if it is a helper or has proved long to walk."""
        if not self._blocks.holds_code(entry):
            raise UnprovenError("{place} calls an address where there is no code")
        if back <= self._image.glue_end <= entry:
            self._long.setdefault(entry, True)  # the glue's switch makes it start again
        if summary := self._summary(entry, state):
            summary.apply(state)
            self._note_stack(state, summary.stack)
            if entry in self._results:
                state.places[self._isa.arguments[0]] = between(*self._results[entry])
            return {back: state}
        start = self._work
        returned = self._call(entry, state, back)
        if self._work - start > WORTH_A_SUMMARY:
            self._long.setdefault(entry, True)
        return {address: self._without_frames(each) for address, each in returned.items()}

    def _summary(self, entry: int, state: State) -> Summary | None:
        is_helper = entry in self._helpers
        if is_helper:
            sketched: Sketch | None = frozenset()
        elif self._long.get(entry):
            sketched = sketch(state, self._blocks.arguments(entry), self._stack_pointer(state), _TOP)
        else:
            return None
        if sketched is not None and (entry, sketched) not in self._summaries:
            given: Places = {name: unknown() for name in self._isa.registers} | filled_in(sketched)
            try:
                after, stack = self.bound(entry, given)
            except UnprovenError:
                if is_helper:
                    raise
                self._long[entry] = False  # it needs more than a sketch holds
                return None
            changes = [name for name in self._isa.registers if after.places.get(name) != given[name]]
            integers = None if is_helper else known_integers(after)
            self._summaries[entry, sketched] = Summary(after.cycles, stack, changes, integers)
        return None if sketched is None else self._summaries[entry, sketched]

    def _is_switch(self, function: _Function) -> bool:
        return self._place(function.entry).startswith(_SWITCH)

    def _stack_pointer(self, state: State) -> int:
        pointer = settled(state.read("sp"), state.ranges)
        if not isinstance(pointer, int):
            raise UnprovenError("data decide the size of a frame in {place}")
        return pointer

    def _note_stack(self, state: State, more: int = 0) -> None:
        self._deepest = max(self._deepest, self._top - self._stack_pointer(state) + more)

    def _without_frames(self, state: State) -> State:
        pointer = self._stack_pointer(state)
        for place in [each for each in state.places if isinstance(each, int) and STACK <= each < pointer]:
            del state.places[place]
        return state

    def _place(self, address: int) -> str:
        return str(self._image.function[slot(address)])

    def _placed(self, error: UnprovenError, address: int) -> UnprovenError:
        return UnprovenError(str(error).replace("{place}", self._place(address)))
