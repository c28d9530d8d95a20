"""Cortex-M and RISC-V cores in Unicorn. Importing this needs the extra `firmware`, and says so if it is missing."""

from mcuf_nb.internal import import_extra

for _module in ("unicorn", "capstone", "elftools"):
    import_extra(_module, "firmware")

from targets.emulator.target import EmulatedTarget  # noqa: E402

__all__ = ["EmulatedTarget"]
