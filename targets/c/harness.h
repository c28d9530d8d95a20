/* One event in, one record out, for any exported filter.
 * The self-test, the emulator and the serial firmware all drive the filter through this. */
#ifndef HARNESS_H
#define HARNESS_H

#include <stdint.h>

/* Generated. It includes the filter's header, and gives harness_real, harness_filter,
 * HARNESS_STATES, HARNESS_INPUTS, HARNESS_OUTPUTS, HARNESS_AUX (each at least 1),
 * HARNESS_SENSORS and HARNESS_MODEL_HASH. */
#include "harness_config.h"

/* Of P: fewer than the states where there are rotations. */
#ifndef HARNESS_ROWS
#define HARNESS_ROWS HARNESS_STATES
#endif

/* Whether the filter has a health and a count of resets. */
#ifndef HARNESS_HEALTH
#define HARNESS_HEALTH 0
#endif

typedef struct {
    int32_t sensor; /* -1 predicts only */
    int32_t has_R;  /* 0 keeps the sensor's own noise */
    harness_real dt;
    harness_real u[HARNESS_INPUTS];
    harness_real y[HARNESS_OUTPUTS];
    harness_real aux[HARNESS_AUX];
    harness_real R[HARNESS_OUTPUTS * HARNESS_OUTPUTS];
} harness_event;

typedef struct {
    int32_t status;
    int32_t iterations;
    int32_t rejected;
    uint32_t ticks; /* left to the caller, who has the clock */
    harness_real nis;
    harness_real x[HARNESS_STATES];
    harness_real P[HARNESS_ROWS][HARNESS_ROWS];
    int32_t health; /* these two are -1 without HARNESS_HEALTH */
    int32_t resets;
} harness_record;

void harness_init(harness_filter *kf);

/* Make every later update run to its iteration cap. */
void harness_force_iterations(harness_filter *kf);

/* Predict, then update unless the sample is too late. Returns the step's status. This is the part to time. */
int32_t harness_step(harness_filter *kf, const harness_event *event);

/* Copy out the filter as harness_step left it. */
void harness_read(const harness_filter *kf, int32_t status, harness_record *record);

#endif
