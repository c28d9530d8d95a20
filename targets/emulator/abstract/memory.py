"""Loads and stores. Only flash, the stack and the filter's own integers are ever known."""

from collections.abc import Collection

from targets.emulator.abstract.values import Ranges, Sum, Value, between, limits, one_of, options, settled, unknown
from targets.emulator.addresses import FLASH, INPUT, RAM, RAM_SIZE, STACK, STACK_SIZE

Places = dict[str | int, Value]  # registers by name, and words of memory by address. What is absent is unknown.

LARGEST_TABLE = 1024  # entries that one load may choose among


class UnprovenError(Exception):
    """Why there is no bound, as a clause. `{place}` in it stands for the function."""


def points_into_ram(value: Value) -> bool:
    """Whether it is an address in or near RAM, plus indices that are scaled as an array's could be."""
    base, terms = Sum(value, ()) if isinstance(value, int) else value
    return abs(base - RAM) < RAM_SIZE and all(abs(factor) < RAM_SIZE for _, factor in terms)


class Memory:
    """`integers` are the words of RAM to follow. Those in `settings` are safe from stores at unknown indices."""

    def __init__(self, flash: bytes, ram_size: int, integers: Collection[int], settings: Collection[int]) -> None:
        self._flash, self._ram_end, self._integers = flash, RAM + ram_size, frozenset(integers)
        self._variables = self._integers.difference(settings)
        self.written: set[int] = set()  # the integers that any path has stored to

    def load(self, places: Places, ranges: Ranges, address: Value, size: int, signed: bool) -> Value | None:
        """None for a word of which nothing is known."""
        if isinstance(address, int) and address >= RAM:
            word = places.get(address & ~3)
            if size == 4:
                return places.get(address)
            if isinstance(word, int) and address % 4 + size <= 4:
                return one_of([_number(word.to_bytes(4, "little"), address % 4, size, signed)])
        elif (addresses := options(address, ranges, LARGEST_TABLE)) is not None:
            if len(addresses) == 1 and addresses[0] >= RAM:
                return self.load(places, ranges, addresses[0], size, signed)
            if all(0 <= each - FLASH <= len(self._flash) - size for each in addresses):
                return one_of([_number(self._flash, each - FLASH, size, signed) for each in addresses])
        least = -(2 ** (8 * size - 1)) if signed else 0
        return None if size == 4 else between(least, least + 2 ** (8 * size) - 1)

    def name(self, places: Places, address: Value) -> Value | None:
        """A symbol for an unknown word that may be an integer. If it is followed, the next load finds the same."""
        if not isinstance(address, int) or address >= INPUT:
            return unknown(is_entry=True)
        if not self._is_followed(address):
            return None
        places[address] = value = unknown()
        return value

    def store(self, places: Places, ranges: Ranges, address: Value, size: int, value: Value | None) -> None:
        address = settled(address, ranges)
        if isinstance(address, int):
            self._forget(places, {address & ~3, address + size - 1 & ~3})
            if size == 4 and value is not None and self._is_followed(address):
                places[address] = value
            return
        low, high = limits(address, ranges)
        if low >= STACK and high < STACK + STACK_SIZE:
            self._forget(places, {each for each in places if isinstance(each, int) and low - 4 < each < high + size})
        elif low >= RAM and high < self._ram_end:
            self._forget(places, {each for each in self._integers if low - 4 < each < high + size})
        elif points_into_ram(address):
            self._forget(places, self._variables)
        else:
            raise UnprovenError("{place} stores to an address that data decide")

    def _is_followed(self, address: int) -> bool:
        return address in self._integers or (STACK <= address < STACK + STACK_SIZE and address % 4 == 0)

    def _forget(self, places: Places, words: Collection[int]) -> None:
        for word in words:
            places.pop(word, None)
            if word in self._integers:
                self.written.add(word)


def _number(data: bytes, offset: int, size: int, signed: bool) -> int:
    return int.from_bytes(data[offset : offset + size], "little", signed=signed or size == 4)
