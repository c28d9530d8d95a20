"""The emulator's memcpy, memmove and memset against NumPy, at every alignment and overlap."""

import itertools

import numpy as np
import pytest

from targets.emulator.addresses import OUTPUT
from tests.emulator.conftest import machine_for

SOURCE = """
#include <string.h>
__attribute__((noinline)) void harness_mark(void) { __asm__ volatile("" ::: "memory"); }
void harness_run(char *to, const char *from, int count, int choice)
{
    char *result = choice == 0 ? memcpy(to, from, count) : choice == 1 ? memmove(to, from, count)
                                                                       : memset(to, 0x1A5, count);
    if (result == to) {
        harness_mark();
    }
}
"""


@pytest.mark.parametrize("core", ["cortex-m0plus", "rv32imc"])
def test_bytes_arrive_and_aligned_words_move_whole(tmp_path, core):
    (tmp_path / "moves.c").write_text(SOURCE)
    machine, start = machine_for(tmp_path / "moves.c", core), np.arange(256, dtype=np.uint8)

    def run(to, source, count, choice):
        machine.output[:256] = start
        outcome = machine.call("harness_run", (OUTPUT + to, OUTPUT + source, count, choice), np.array([10_000]))
        assert outcome.failure is None
        return outcome.instructions[0]

    for to, source, count, choice in itertools.product(
        (8, 9, 10), (0, 4, 7, 8, 12, 64, 65), (0, 3, 4, 16, 39), range(3)
    ):
        if choice or abs(to - source) >= count:
            run(to, source, count, choice)
            expected = start.copy()
            expected[to : to + count] = 0xA5 if choice == 2 else start[source : source + count]
            np.testing.assert_array_equal(machine.output[:256], expected)
    for to, source, choice in ((0, 128, 0), (0, 4, 1), (4, 0, 1), (0, 0, 2)):
        assert run(to, source, 120, choice) < 0.5 * run(to + 1, source, 120, choice)
