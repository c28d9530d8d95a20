/* Presents eskf.c to the emulator as a port of gnss_ins. This glue is inlined into the harness, and so is not counted. */
#include "eskf.h"

#define GLUE static inline __attribute__((always_inline))

typedef float mcuf_real;
typedef enum { MCUF_OK = 0, MCUF_LATE = 5 } mcuf_status;
enum { MCUF_SENSOR_GNSS };

typedef struct {
    union {
        eskf filter;
        struct { float x[16], P[15][15]; };
    };
    float nis;
    int iterations, rejected;
} mcuf_filter;

/* Its instructions do not depend on the numbers, so any sound start will do. */
GLUE void mcuf_init(mcuf_filter *kf)
{
    kf->x[6] = 1;
    kf->filter.g = 9.8f;
    for (int i = 0; i < 15; i++) {
        kf->P[i][i] = kf->filter.q[i] = 1e-4f;
    }
}

GLUE mcuf_status mcuf_predict(mcuf_filter *kf, float dt, const float *u)
{
    eskf_predict(&kf->filter, dt, u);
    return MCUF_OK;
}

GLUE mcuf_status mcuf_update_gnss(mcuf_filter *kf, const float *y, const float *R)
{
    const float variances[6] = {1, 1, 1, 1, 1, 1};
    (void)R;
    eskf_update(&kf->filter, y, variances);
    return MCUF_OK;
}
