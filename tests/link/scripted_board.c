/* A board on standard input and output whose timer moves by a fixed count at each reading: board HZ TOP STRIDE.
 * With a fourth number, its output leaves only in packets of that many bytes, as from USB serial that never flushes. */
#include <stdio.h>
#include <stdlib.h>

#include "hil_loop.h"

static uint64_t count, top, stride, packet, written;

int board_read_byte(void)
{
    static int idle;
    idle = !idle;
    if (idle) {
        return -1; /* as a board that polls does */
    }
    const int byte = getchar();
    if (byte == EOF) {
        exit(0);
    }
    return byte;
}

void board_write_byte(uint8_t byte)
{
    putchar(byte);
    if (packet ? ++written % packet == 0 : byte == 0) {
        fflush(stdout);
    }
}

uint32_t board_read_timer(void)
{
    count = (count + stride) % (top + 1);
    return (uint32_t)count;
}

int main(int argc, char **argv)
{
    if (argc >= 4) {
        packet = argc > 4 ? strtoull(argv[4], NULL, 0) : 0;
        top = strtoull(argv[2], NULL, 0);
        stride = strtoull(argv[3], NULL, 0);
        hil_run((uint32_t)strtoull(argv[1], NULL, 0), (uint32_t)top);
    }
    return 1;
}
