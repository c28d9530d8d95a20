/* The state, its covariance, the process noise of each row per second, and gravity. */
typedef struct { float x[16], P[15][15], q[15], g; } eskf;

void eskf_predict(eskf *e, float dt, const float *u);
void eskf_update(eskf *e, const float *y, const float *r);
