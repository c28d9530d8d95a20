/* The main loop of a board under test: it runs the filter on samples from `mcuf replay --target serial`.
 * Write the three functions below, set up the clock, the FPU, the UART (8N1) and the timer, and call hil_run. */
#ifndef HIL_LOOP_H
#define HIL_LOOP_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The next byte from the host, 0 to 255. If none has come, either wait for one or return -1. */
int board_read_byte(void);

/* Send one byte unchanged, waiting for room if there is none. A zero byte ends a frame: if the port holds bytes back,
 * as USB serial does until a packet is full, flush it then. */
void board_write_byte(uint8_t byte);

/* A count that rises to timer_top and then starts again at 0. For a timer that counts down, return top - count. */
uint32_t board_read_timer(void);

/* Serve the host for ever. The timer makes timer_hz counts a second; timer_top is UINT32_MAX if it has 32 bits. */
void hil_run(uint32_t timer_hz, uint32_t timer_top);

#ifdef __cplusplus
}
#endif

#endif
