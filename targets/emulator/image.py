"""A linked ELF: its bytes, its sizes, and the function that each instruction came from."""

import io
from collections.abc import Collection, Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from mcuf_nb.internal import elementary
from targets.emulator.addresses import FLASH, RAM, slot
from targets.emulator.isa import Instruction, InstructionSet

_INTEGER_TAGS = ("DW_TAG_base_type", "DW_TAG_enumeration_type", "DW_TAG_pointer_type")
_DW_ATE_FLOAT = 4


class Image:
    """`own` names the filter's source files. The rest, and the elementary functions in them, are its helpers."""

    def __init__(self, path: Path, own: Collection[str], isa: InstructionSet) -> None:
        self.isa = isa
        elf = ELFFile(io.BytesIO(path.read_bytes()))
        sections = [each for each in elf.iter_sections() if each["sh_flags"] & SH_FLAGS.SHF_ALLOC and each["sh_size"]]
        in_ram = [each for each in sections if each["sh_addr"] >= RAM]
        self.code = _contents([each for each in sections if each["sh_addr"] < RAM], FLASH)
        self.ram = _contents(in_ram, RAM)
        self.glue_end: int = FLASH + elf.get_section_by_name(".glue")["sh_size"]
        # A chip keeps the first values of its variables in flash too.
        stored = [each for each in sections if each["sh_type"] != "SHT_NOBITS" and each.name != ".glue"]
        self.flash_size: int = sum(each["sh_size"] for each in stored)
        self.ram_size: int = sum(each["sh_size"] for each in in_ram)

        symbols = [each for each in elf.get_section_by_name(".symtab").iter_symbols() if self._holds(each["st_value"])]
        functions = [each for each in symbols if each["st_info"]["type"] == "STT_FUNC"]
        self.addresses: dict[str, int] = {each.name: each["st_value"] & ~1 for each in functions}
        self.instructions = list(self._decode(symbols))

        slots = len(self.code) // 2 + 1
        self.function = np.full(slots, "code without a name", object)
        self.helper = np.full(slots, "", object)  # the helper that an instruction is part of, if any
        # Of several names for one address the last stands, and the Arm ABI's is the best known.
        for each in sorted(functions, key=lambda each: (each["st_value"], each.name.startswith("__aeabi"))):
            start = slot(each["st_value"])
            self.function[start:] = self.helper[start:] = each.name
        self.is_called_helper = np.ones(slots, bool)  # as against one that is inlined
        self.filter_address = 0  # of the filter's struct
        self.integers: list[int] = []  # addresses of its integers and pointers that lie in no array
        if elf.has_dwarf_info():
            for unit in elf.get_dwarf_info().iter_CUs():
                source = PureWindowsPath(_name(unit.get_top_DIE())).name  # this kind of path knows both slashes
                if source in own:
                    self._read_functions(unit.get_top_DIE(), in_helper=False)
                if source == "driver.c":
                    self._read_filter(unit.get_top_DIE(), elf.get_section_by_name(".symtab"))

    def _holds(self, address: int) -> bool:
        return FLASH <= address < FLASH + len(self.code)

    def _decode(self, symbols: list[Any]) -> Iterator[Instruction]:
        """Literal pools and jump tables lie among the instructions. Symbols such as $d say where each begins."""
        kinds = (self.isa.code_mark, "$d")
        marks = sorted((each["st_value"], each.name[:2]) for each in symbols if each.name[:2] in kinds)
        ends = [address for address, _ in marks[1:]] + [FLASH + len(self.code)]
        for (start, kind), end in zip(marks, ends, strict=True):
            if kind == self.isa.code_mark:
                yield from self.isa.decode(self.code[start - FLASH : end - FLASH], start)

    def _read_filter(self, unit: Any, symbols: Any) -> None:
        for entry in unit.iter_children():
            if entry.tag == "DW_TAG_variable" and _name(entry) == "harness_state":
                self.filter_address = symbols.get_symbol_by_name("harness_state")[0]["st_value"]
                self.integers = list(_integers(entry, self.filter_address))

    def _read_functions(self, parent: Any, in_helper: bool) -> None:
        """Outer functions first, so that those inlined in them have the last word."""
        for entry in parent.iter_children():
            is_helper = in_helper
            if entry.tag in ("DW_TAG_subprogram", "DW_TAG_inlined_subroutine") and not in_helper:
                name = _name(entry)
                is_helper = name.startswith("real_") or callable(getattr(elementary, name, None))
                for start, end in _ranges(entry):
                    if self._holds(start):  # else the linker dropped it
                        rows = slice(slot(start), slot(end))
                        self.helper[rows] = name if is_helper else ""
                        if not is_helper:
                            self.function[rows], self.is_called_helper[rows] = name, False
            self._read_functions(entry, is_helper)


def _contents(sections: list[Any], origin: int) -> bytes:
    memory = bytearray(max((each["sh_addr"] + each["sh_size"] - origin for each in sections), default=0))
    for each in sections:
        start = each["sh_addr"] - origin
        memory[start : start + each["sh_size"]] = each.data()
    return bytes(memory)


def _name(entry: Any) -> str:
    if "DW_AT_abstract_origin" in entry.attributes:
        return _name(entry.get_DIE_from_attribute("DW_AT_abstract_origin"))
    name = entry.attributes.get("DW_AT_name")
    return str(name.value.decode(errors="replace")) if name else "a function without a name"


def _integers(variable: Any, address: int) -> Iterator[int]:
    kind = variable.get_DIE_from_attribute("DW_AT_type")
    fields = {name: each.value for name, each in kind.attributes.items()}
    if kind.tag in ("DW_TAG_typedef", "DW_TAG_const_type"):
        yield from _integers(kind, address)
    elif kind.tag == "DW_TAG_structure_type":
        for member in kind.iter_children():
            if member.tag == "DW_TAG_member" and "DW_AT_bit_size" not in member.attributes:
                yield from _integers(member, address + member.attributes["DW_AT_data_member_location"].value)
    elif kind.tag in _INTEGER_TAGS and fields.get("DW_AT_encoding") != _DW_ATE_FLOAT:
        size = fields.get("DW_AT_byte_size", 4)
        if size == 4 and address % 4 == 0:
            yield address


def _ranges(entry: Any) -> Iterator[tuple[int, int]]:
    fields = entry.attributes
    if "DW_AT_high_pc" in fields:
        low, high = fields["DW_AT_low_pc"].value, fields["DW_AT_high_pc"]
        yield low, high.value if high.form == "DW_FORM_addr" else low + high.value
    elif "DW_AT_ranges" in fields:
        unit_start = entry.cu.get_top_DIE().attributes.get("DW_AT_low_pc")
        base = unit_start.value if unit_start else 0
        for each in entry.dwarfinfo.range_lists().get_range_list_at_offset(fields["DW_AT_ranges"].value, entry.cu):
            if hasattr(each, "base_address"):
                base = each.base_address
            else:
                yield base + each.begin_offset, base + each.end_offset
