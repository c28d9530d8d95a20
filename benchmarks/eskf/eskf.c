/* A plain 15-state error-state filter in float, written by hand for one model: the baseline for cost.
   x: position, velocity, quaternion, gyro bias, accelerometer bias. Errors: p, v, world rotation, bg, ba. */
#include "eskf.h"
static void spin(float *out, const float *a, const float *b) {
    float r[4] = {a[0]*b[0]-a[1]*b[1]-a[2]*b[2]-a[3]*b[3], a[0]*b[1]+a[1]*b[0]+a[2]*b[3]-a[3]*b[2],
                  a[0]*b[2]-a[1]*b[3]+a[2]*b[0]+a[3]*b[1], a[0]*b[3]+a[1]*b[2]-a[2]*b[1]+a[3]*b[0]};
    float s = 1 / __builtin_sqrtf(r[0]*r[0] + r[1]*r[1] + r[2]*r[2] + r[3]*r[3]);
    for (int i = 0; i < 4; i++) out[i] = r[i] * s;
}
/* One row or column times F, in place: only nine entries change. */
static inline __attribute__((always_inline)) void apply(float *v, int s, float dt, const float *f, float C[3][3]) {
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        v[i*s] += dt * v[(3+i)*s];
        v[(3+i)*s] += v[(6+j)*s]*f[k] - v[(6+k)*s]*f[j] - C[i][0]*v[12*s] - C[i][1]*v[13*s] - C[i][2]*v[14*s];
    }
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++) v[(6+i)*s] -= C[i][0]*v[9*s] + C[i][1]*v[10*s] + C[i][2]*v[11*s];
}
void eskf_predict(eskf *e, float dt, const float *u) {
    float *x = e->x, h[4] = {1}, f[3];
    for (int i = 0; i < 3; i++) h[i+1] = (u[i] - x[10+i]) * dt / 2;
    spin(x + 6, x + 6, h);
    float w = x[6], a = x[7], b = x[8], c = x[9], t = 2 * dt;
    float C[3][3] = {{dt - t*(b*b+c*c), t*(a*b-w*c), t*(a*c+w*b)}, {t*(a*b+w*c), dt - t*(a*a+c*c), t*(b*c-w*a)}, {t*(a*c-w*b), t*(b*c+w*a), dt - t*(a*a+b*b)}};
    for (int i = 0; i < 3; i++) {
        f[i] = C[i][0]*(u[3]-x[13]) + C[i][1]*(u[4]-x[14]) + C[i][2]*(u[5]-x[15]);
        float dv = f[i] + (i == 2 ? e->g * dt : 0);
        x[i] += dt * (x[3+i] + dv / 2); x[3+i] += dv;
    }
    float *P = &e->P[0][0];
    for (int j = 0; j < 15; j++) apply(P + j, 15, dt, f, C);
    for (int i = 0; i < 9; i++) apply(P + 15*i, 1, dt, f, C);
    for (int i = 0; i < 9; i++) for (int j = i + 1; j < 15; j++) e->P[j][i] = e->P[i][j];
    for (int i = 0; i < 15; i++) e->P[i][i] += e->q[i] * dt;
}
void eskf_update(eskf *e, const float *y, const float *r) {
    float d[15], p[15];
    for (int i = 0; i < 15; i++) d[i] = 0;
    for (int m = 0; m < 6; m++) {
        if (y[m] != y[m]) continue;
        float s = 1 / (e->P[m][m] + r[m]), v = y[m] - e->x[m] - d[m];
        for (int i = 0; i < 15; i++) p[i] = e->P[m][i];
        for (int i = 0; i < 15; i++) {
            float k = p[i] * s; d[i] += k * v;
            for (int j = 0; j <= i; j++) e->P[j][i] = e->P[i][j] -= k * p[j];
        }
    }
    for (int i = 0; i < 6; i++) { e->x[i] += d[i]; e->x[10+i] += d[9+i]; }
    float h[4] = {1, d[6] / 2, d[7] / 2, d[8] / 2};
    spin(e->x + 6, h, e->x + 6);
}
void eskf_run(eskf *e, int n, const float *dt, const float *u, const float *y, const float *r, float *out) {
    for (int k = 0; k < n; k++) {
        eskf_predict(e, dt[k], u + 6*k);
        if (y[6*k] == y[6*k]) eskf_update(e, y + 6*k, r + 6*k);
        for (int i = 0; i < 16; i++) out[16*k + i] = e->x[i];
    }
}
