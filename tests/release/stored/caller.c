/* A user's program, written against the header that release 0.1.0 exported for wheeled_robot. Never edit it.
 * After each call it prints: status, iterations, rejected, nis, x and P. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>

#include "mcuf.h"

typedef char sizes_hold[MCUF_N == 4 && MCUF_M == 1 && MCUF_SENSOR_UWB == 0 ? 1 : -1];
typedef char statuses_hold[MCUF_OK == 0 && MCUF_CAPPED == 1 && MCUF_PARTIAL == 2 && MCUF_REJECTED == 3
                           && MCUF_SKIPPED == 4 && MCUF_LATE == 5 && MCUF_COARSE == 7 && MCUF_COLLAPSED == 8
                           && MCUF_FAILED == 9 ? 1 : -1];
#ifdef KIND_GUARDED
typedef char outputs_hold[MCUF_OUTPUTS == 1 ? 1 : -1];
#endif

static void show(const mcuf_filter *kf, mcuf_status status)
{
    const mcuf_real *x = kf->x;
    const mcuf_real(*P)[MCUF_N] = kf->P;
    const int *iterations = &kf->iterations, *rejected = &kf->rejected;
    printf("%d %d %d %.17g", (int)status, *iterations, *rejected, (double)kf->nis);
    for (size_t i = 0; i < sizeof kf->x / sizeof *x; i++) {
        printf(" %.17g", (double)x[i]);
    }
    for (int i = 0; i < MCUF_N * MCUF_N; i++) {
        printf(" %.17g", (double)P[i / MCUF_N][i % MCUF_N]);
    }
    printf("\n");
}

static void step(mcuf_filter *kf, double dt, double range, double anchor_x, double anchor_y, const mcuf_real *R)
{
    mcuf_real u[3], y[MCUF_M], aux[2];
    u[MCUF_INPUT_LEFT] = (mcuf_real)0.5;
    u[MCUF_INPUT_RIGHT] = (mcuf_real)0.5;
    u[MCUF_INPUT_HALF_TRACK] = (mcuf_real)0.25;
    y[MCUF_OUTPUT_UWB_RANGE] = (mcuf_real)range;
    aux[MCUF_AUX_UWB_ANCHOR_X] = (mcuf_real)anchor_x;
    aux[MCUF_AUX_UWB_ANCHOR_Y] = (mcuf_real)anchor_y;
    mcuf_status status = mcuf_predict(kf, (mcuf_real)dt, u);
    if (status != MCUF_LATE) {
        status = mcuf_update_uwb(kf, y, aux, R);
    }
    show(kf, status);
}

/* Start at (x, 3), heading east. */
static void place(mcuf_filter *kf, double x)
{
    kf->x[MCUF_STATE_X] = (mcuf_real)x;
    kf->x[MCUF_STATE_Y] = 3;
    kf->x[MCUF_STATE_HEADING] = 0;
    kf->x[MCUF_STATE_RANGE_SCALE] = 1;
    for (int i = 0; i < MCUF_N; i++) {
        for (int j = 0; j < MCUF_N; j++) {
            kf->P[i][j] = (mcuf_real)(i != j ? 0.0002 : i == MCUF_STATE_RANGE_SCALE ? 0.0004 : 0.04);
        }
    }
}

int main(void)
{
    static mcuf_filter kf;
    const mcuf_real R[1] = {(mcuf_real)0.09};
    mcuf_init(&kf);
    show(&kf, MCUF_OK);

    place(&kf, 2);
    step(&kf, 0.2, 7.93, 10, 3, NULL);
    step(&kf, 0.2, 3.70, 0, 0, NULL);
    step(&kf, 0.2, 7.10, 2, 10, R);
    step(&kf, -0.1, 7.70, 10, 3, NULL); /* late */
    step(&kf, 0.2, (double)NAN, 10, 3, NULL);
    step(&kf, 0.2, 500, 10, 3, NULL); /* an outlier */

    /* The struct is the whole memory, so a copy goes its own way. */
    mcuf_filter copy = kf;
    step(&copy, 0.2, 7.38, 10, 3, NULL);
    step(&kf, 0, 3.88, 0, 0, NULL);

    /* In mid-run, x and P are set again, and so are the settings. */
    place(&kf, 6);
    kf.max_iterations = 3;
    kf.tolerance = -1;
#ifdef KIND_MCUF
    kf.kernel_gain = (mcuf_real)0.05;
    kf.spread = 2;
    kf.centre_weight = 2;
    kf.resolution = 0;
#endif
#ifdef KIND_HEKF
    kf.huber_gain = 2;
#endif
    step(&kf, 0.2, 4.1, 10, 3, NULL);
    return 0;
}
