/* The board's side of the mcuf-nb serial protocol, version 1. A message is a type, a sequence number and a body. */
#include "hil_loop.h"

#include "harness.h"
#include "hil_frame.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Numbers cross the wire as they lie in memory, so the board must be little-endian."
#endif

#define PROTOCOL_VERSION 1u
#define HEAD_BYTES 5u
#define PLAIN_RECORD_BYTES offsetof(harness_record, health) /* a plain step's result ends before the health */

enum { TYPE_HELLO = 0x01, TYPE_STEP = 0x02, TYPE_STEP_WITH_HEALTH = 0x03, TYPE_GREETING = 0x81, TYPE_REFUSAL = 0xFF };
enum { FROM_A_BOARD = 0x80 }; /* this bit of the type. A result has its step's type, with this bit */
enum { NOT_GREETED = 1, OUT_OF_SEQUENCE = 2, WRONG_LENGTH = 3, UNKNOWN_TYPE = 4 };

typedef struct {
    uint32_t version;
    uint32_t real_bytes;
    uint64_t model_hash;
    uint32_t event_bytes;
    uint32_t record_bytes;
    uint32_t timer_hz;
    uint32_t timer_top;
} greeting_body;

typedef union {
    greeting_body greeting;
    harness_record record;
} longest_body;

/* Static, so that the linker accounts for them, and the stack is left to the filter. */
static harness_filter filter;
static harness_event event;
static harness_record record; /* of the last step, kept in case the host asks again */
static uint8_t request[HEAD_BYTES + sizeof(harness_event) + HIL_CRC_BYTES];
static uint8_t reply[HEAD_BYTES + sizeof(longest_body) + HIL_CRC_BYTES];
static bool greeted, stepped;
static uint32_t first_sequence, last_sequence;

/* Freestanding C has no <string.h>. */
static void copy(void *to, const void *from, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
}

static void answer(uint8_t type, uint32_t sequence, const void *body, size_t length)
{
    reply[0] = type;
    copy(reply + 1, &sequence, sizeof sequence);
    copy(reply + HEAD_BYTES, body, length);
    hil_frame_send(reply, HEAD_BYTES + length, board_write_byte);
}

static void refuse(uint32_t sequence, uint8_t reason)
{
    answer(TYPE_REFUSAL, sequence, &reason, sizeof reason);
}

static void on_hello(uint32_t sequence, const greeting_body *greeting)
{
    /* A second copy of this connection's hello must not undo its steps. */
    if (!greeted || sequence != first_sequence) {
        harness_init(&filter);
        greeted = true;
        stepped = false;
        first_sequence = last_sequence = sequence;
    }
    answer(TYPE_GREETING, sequence, greeting, sizeof *greeting);
}

static void run_step(uint32_t timer_top)
{
    copy(&event, request + HEAD_BYTES, sizeof event);
    const uint32_t before = board_read_timer();
    const int32_t status = harness_step(&filter, &event);
    const uint32_t after = board_read_timer();
    harness_read(&filter, status, &record);
    record.ticks = after >= before ? after - before : timer_top - before + 1u + after;
}

static void on_step(uint8_t type, uint32_t sequence, size_t length, uint32_t timer_top)
{
    const bool is_next = sequence == (uint32_t)(last_sequence + 1u);
    const bool is_repeat = stepped && sequence == last_sequence;
    if (!greeted) {
        refuse(sequence, NOT_GREETED);
    } else if (length != sizeof event) {
        refuse(sequence, WRONG_LENGTH);
    } else if (!is_next && !is_repeat) {
        refuse(sequence, OUT_OF_SEQUENCE);
    } else {
        if (is_next) {
            run_step(timer_top);
            stepped = true;
            last_sequence = sequence;
        }
        answer((uint8_t)(type | FROM_A_BOARD), sequence, &record, type == TYPE_STEP ? PLAIN_RECORD_BYTES : sizeof record);
    }
}

void hil_run(uint32_t timer_hz, uint32_t timer_top)
{
    const greeting_body greeting = {
        PROTOCOL_VERSION, sizeof(harness_real), HARNESS_MODEL_HASH, sizeof event, PLAIN_RECORD_BYTES,
        timer_hz, timer_top,
    };
    hil_frame_parser parser = {request, sizeof request, 0, 0, false, false};
    for (;;) {
        const int byte = board_read_byte();
        const size_t length = byte < 0 ? 0 : hil_frame_parse(&parser, (uint8_t)byte);
        /* On a line that echoes, answering our own answers would never end. */
        if (length < HEAD_BYTES || (request[0] & FROM_A_BOARD)) {
            continue;
        }
        uint32_t sequence;
        copy(&sequence, request + 1, sizeof sequence);
        if (request[0] == TYPE_HELLO) {
            on_hello(sequence, &greeting);
        } else if (request[0] == TYPE_STEP || (HARNESS_HEALTH && request[0] == TYPE_STEP_WITH_HEALTH)) {
            on_step(request[0], sequence, length - HEAD_BYTES, timer_top);
        } else {
            refuse(sequence, UNKNOWN_TYPE);
        }
    }
}
