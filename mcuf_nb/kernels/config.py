"""Compile-time constants. The first group is replaced for each model; the rest follow from it."""

SINGLE = False
ON_HOST = False
N = 1  # states
E = 1  # rows of P: the states, less one for each rotation
READ = 1  # leading rows of P, beyond which no sensor reads a state
M = 1  # outputs of the widest sensor
ROWS = 1  # rows of the widest R
INPUTS = 1  # control inputs
AUX = 1  # aux values of the sensor that has most
PARAMETERS = 1
SENSORS = 1  # sensors, and then constraints
FIRST_CONSTRAINT = 1  # place of the first constraint among the sensors
OUTPUTS = 1  # rows of R, of all sensors together
GROUPS = 1  # sets of states that the same outputs read
HISTORY = 1  # events that are kept for late samples
LANES = 1
SENSING_LANES = 1
ROW_LANES = 1
BATCH_LANES = 1
SUBSTEP = 0.0  # longest sub-step, in seconds
MAX_SUBSTEPS = 1
SUBSTEPPED = False
TIMED = False
HAS_AUX = False
HAS_HISTORY = False
HOLDS_INPUTS = False
ROTATIONS = False
SENSED_ROTATIONS = False
PLAIN_ROWS = True
NOISE_FUNCTIONS = False
INPUT_START = False
SENSOR_STARTS = False
SIGMA_MOTION = False
SPARSE_MOTION = False
SIGMA_SENSING = False
SPARSE_ROWS = False
VARYING_NOISE = False

POINTS = 2 * E + 1  # sigma points of the motion
MOTION_SLOTS = POINTS + -POINTS % LANES if SIGMA_MOTION else 0
SLOTS = max(MOTION_SLOTS, 2 * READ + -2 * READ % SENSING_LANES)  # sigma points, padded to whole vectors
COLUMNS = max(2 * E if SIGMA_MOTION else E, E + ROWS)  # columns in the widest root of a covariance
BATCH = 64  # sigma points of the runs that go in step
CHECKPOINTS = 3  # copies of the filter that are kept for late samples
LEVELS = 5  # multiples of R that `guarded` takes the noise to be a mixture of
R_SIZE = M * M  # entries of a sample's own R
NOISE_SIZE = ROWS * ROWS  # entries of the widest R
HAS_CONSTRAINTS = SENSORS > FIRST_CONSTRAINT

EPS = 2.0**-23 if SINGLE else 2.0**-52  # spacing of the numbers just above 1
HUGE = 3.4028234663852886e38 if SINGLE else 1.7976931348623157e308  # the largest finite number

EQUAL = 0
HUBER = 1
GAUSSIAN = 2
