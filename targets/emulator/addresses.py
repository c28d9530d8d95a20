"""The emulated memory. Each region has unmapped space around it, and so has address zero: a stray access faults."""

FLASH = 0x0800_0000  # as in link.ld
RAM, RAM_SIZE = 0x2000_0000, 2**26  # as in link.ld
STACK, STACK_SIZE = 0x3000_0000, 2**20
INPUT, OUTPUT, BUFFER_SIZE = 0x6000_0000, 0x7000_0000, 2**22


def slot(address: int) -> int:
    """Tables about the code have a row for each halfword of flash."""
    return (address - FLASH) >> 1
