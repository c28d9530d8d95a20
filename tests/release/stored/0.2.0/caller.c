/* A user's program, written against the header that release 0.2.0 exported for the balloon of cases.py. Never edit it.
 * After each call it prints: status, iterations, rejected, nis, the states that have a row of P, and P. */
#include <stddef.h>
#include <stdio.h>

#include "mcuf.h"

typedef char sizes_hold[MCUF_N == 5 && MCUF_E == 4 && MCUF_M == 4 && MCUF_HISTORY == 24 ? 1 : -1];
typedef char places_hold[MCUF_STATE_HEIGHT == 4 && MCUF_ERROR_QX == 0 && MCUF_ERROR_HEIGHT == 3 ? 1 : -1];

static mcuf_filter kf;

static void show(mcuf_status status)
{
    const mcuf_real(*P)[MCUF_E] = (const mcuf_real(*)[MCUF_E])kf.P;
    printf("%d %d %d %.17g", (int)status, kf.iterations, kf.rejected, (double)kf.nis);
    for (int i = MCUF_STATE_QX; i < MCUF_N; i++) {
        printf(" %.17g", (double)kf.x[i]);
    }
    for (int i = 0; i < MCUF_E * MCUF_E; i++) {
        printf(" %.17g", (double)P[i / MCUF_E][i % MCUF_E]);
    }
    printf("\n");
}

static mcuf_status predict(double dt)
{
    mcuf_real u[1];
    u[MCUF_INPUT_SPIN] = (mcuf_real)0.2;
    return mcuf_predict(&kf, (mcuf_real)dt, u);
}

static void baro(double dt, double height)
{
    const mcuf_real y[1] = {(mcuf_real)height};
    show(predict(dt) == MCUF_LATE ? mcuf_late_baro(&kf, (mcuf_real)-dt, y, NULL) : mcuf_update_baro(&kf, y, NULL));
}

/* A measured rotation has four entries, and three rows in R. */
static void camera(double dt, double z)
{
    const mcuf_real y[4] = {1, (mcuf_real)0.01, 0, (mcuf_real)z};
    const mcuf_real R[9] = {(mcuf_real)0.01, 0, 0, 0, (mcuf_real)0.02, 0, 0, 0, (mcuf_real)0.03};
    predict(dt);
    show(mcuf_update_camera(&kf, y, R));
}

int main(void)
{
    /* A start of our own. */
    mcuf_init(&kf);
    kf.x[MCUF_STATE_HEIGHT] = 50;
    kf.starting = 0;
    baro(0.1, 50.9);

    /* The barometer's first sample sets the height. */
    mcuf_init(&kf);
    const int was_starting = kf.starting != 0;
    baro(0.1, 300);
    if (!was_starting || kf.starting != 0) {
        return 1;
    }
    camera(0.1, 0.02);
    baro(0.1, 300.5);
    baro(-0.15, 299.8);
    baro(-0.6, 300); /* older than max_delay */
    baro(0.1, 9000); /* an outlier */
    baro(0.1, 300.3);

    kf.parameters.climb = 4;
    kf.parameters.default_ = (mcuf_real)0.5;
    kf.parameters.gain = (mcuf_real)1.5;
    kf.Q_scale = 3;
    kf.R_scale[MCUF_SENSOR_BARO] = 4;
    baro(0.2, 301.9);
    camera(0.1, 0.1);

    /* A late sample must not undo an estimate that was set. */
    kf.x[MCUF_STATE_HEIGHT] = 20;
    kf.history.count = 0;
    baro(-0.1, 301);
    baro(0.1, 21);

    kf.max_iterations = 3;
    kf.tolerance = -1;
    baro(0.1, 21.5);
    return 0;
}
