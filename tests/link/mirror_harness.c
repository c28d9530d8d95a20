/* In place of the range_2d filter: a record shows its event's fields, and counts the steps since the start. */
#include "harness.h"

static harness_event last;
static int32_t steps;

void harness_init(harness_filter *kf)
{
    (void)kf;
    steps = 0;
}

int32_t harness_step(harness_filter *kf, const harness_event *event)
{
    (void)kf;
    last = *event;
    steps++;
    return event->sensor;
}

void harness_read(const harness_filter *kf, int32_t status, harness_record *record)
{
    (void)kf;
    *record = (harness_record){
        .status = status,
        .iterations = steps,
        .rejected = last.has_R,
        .nis = -1,
        .x = {last.dt, last.u[0], last.y[0], last.R[0]},
        .P = {{last.aux[0], last.aux[1], last.aux[2]}},
        .health = 3,
        .resets = 0x1234,
    };
}
