/* The emulator's memory. It is far larger than a chip's, so that a filter which does not fit still runs. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 16M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 64M
}

ENTRY(harness_run)

SECTIONS {
    .glue : { KEEP(*(.text.harness_*)) } > FLASH
    .text : ALIGN(8) { *(.text .text.*) *(.rodata .rodata.* .srodata .srodata.*) } > FLASH
    .data : { *(.data .data.* .sdata .sdata.*) } > RAM
    .bss : { *(.bss .bss.* .sbss .sbss.*) *(COMMON) } > RAM
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) *(.eh_frame*) }
}
