"""Elementary functions without branches or tables, so that they vectorise, need no libm and agree on every target.

Each polynomial is a Chebyshev fit, on the reduced range, to what is left of the series after its exact first terms.
"""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import EPS, HUGE, ON_HOST, SINGLE

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import (
        exponent_over_whole,
        infinity,
        low_bits_as_exponent,
        not_a_number,
        rint,
        significand,
        where,
    )

PI = 3.141592653589793
WHOLE = 1.0 / EPS  # every number from here up is a whole number
EXPONENT_BIAS = 127.0 if SINGLE else 1023.0
EXP_SHIFTER = 1.5 * WHOLE + EXPONENT_BIAS  # adding it leaves a biased whole number in the lowest bits
EXP_LOW = -87.3 if SINGLE else -708.3  # below it, exp is not a normal number
EXP_HIGH = 88.37 if SINGLE else 709.43  # above it, the power of two overflows
LN2_HEAD = 0.693115234375 if SINGLE else 0.6931471803691238  # short, so that its multiples are exact
LN2_TAIL = 3.1946184945309415e-05 if SINGLE else 1.9082149292705877e-10  # ln 2 less its head
SMALLEST = 2.0**-126 if SINGLE else 2.0**-1022  # the smallest normal number
FRACTION_BITS = 23.0 if SINGLE else 52.0


def is_finite(x: float) -> bool:
    """False for NaN too, which fails every comparison."""
    return abs(x) <= HUGE


def nearest(x: float) -> float:
    """The nearest whole number, ties to even."""
    shifter = where(x < 0.0, -WHOLE, WHOLE)
    return where(abs(x) < WHOLE, (x + shifter) - shifter, x)


def wrap(angle: float) -> float:
    """The same direction, from -pi to pi."""
    return angle - 2.0 * PI * nearest(angle * (0.5 / PI))


def exp(x: float) -> float:
    """x = k ln 2 + r, and exp x = 2^k exp r."""
    shifted = x * 1.4426950408889634 + EXP_SHIFTER
    k = shifted - EXP_SHIFTER
    r = (x - k * LN2_HEAD) - k * LN2_TAIL
    r2 = r * r
    r4 = r2 * r2
    # Terms are summed in pairs, which shortens the chain that a pipeline must wait for.
    if SINGLE:
        high = (0.04166655421298415 + 0.008363232883682618 * r) + 0.0013926250831497611 * r2
        value = (1.0 + r) + ((0.5 + 0.16666576666119928 * r) * r2 + high * r4)
    else:
        low = (0.5000000000000001 + 0.16666666666666669 * r) + (0.041666666666623824 + 0.008333333333330039 * r) * r2
        middle = 0.0013888888917367081 + 0.00019841269863171557 * r
        middle = middle + (2.4801521057868204e-05 + 2.7557268276905696e-06 * r) * r2
        high = 2.7620201591031547e-07 + 2.5100472505694996e-08 * r
        value = ((1.0 + r) + low * r2) + (middle + high * r4) * (r4 * r2)
    value = value * low_bits_as_exponent(shifted)
    return where(x < EXP_LOW, 0.0, where(x > EXP_HIGH, infinity(), value))


def power_of(x: float) -> float:
    """The whole number nearest x. Both factors of 2^x must break a tie alike."""
    return rint(x) if ON_HOST else nearest(x)


def exp2_whole(x: float) -> float:
    """2^k, where k is the whole number nearest x."""
    k = power_of(x)
    # These two ends give the exponent fields of zero and of infinity.
    held = where(k < -EXPONENT_BIAS, -EXPONENT_BIAS, k)
    return low_bits_as_exponent(where(held > EXPONENT_BIAS + 1.0, EXPONENT_BIAS + 1.0, held) + EXP_SHIFTER)


def exp2_rest(x: float) -> float:
    """2^(x - k), for a finite x. The polynomial is that of exp, in r ln 2."""
    r = x - power_of(x)
    r2 = r * r
    r4 = r2 * r2
    low = 1.0 + 0.6931471805599453 * r
    if SINGLE:
        low = low + (0.24022650695910072 + 0.05550380894081402 * r) * r2
        value = low + ((0.009618103149371587 + 0.0013381398233604555 * r) + 0.00015444966812315714 * r2) * r4
    else:
        low = low + (0.24022650695910078 + 0.05550410866482158 * r) * r2
        middle = 0.009618129107618587 + 0.0013333558146423172 * r
        middle = middle + (0.0001540353042496547 + 1.5252733820896517e-05 * r) * r2
        high = 1.3215451492282764e-06 + 1.0178067192323587e-07 * r
        high = high + (7.071010049621723e-09 + 4.454120565395306e-10 * r) * r2
        value = (low + middle * r4) + high * (r4 * r4)
    return value


def log(x: float) -> float:
    """x = 2^k (1 + f), and log(1 + f) = 2 atanh s, with s = f / (2 + f)."""
    normal = where(x < SMALLEST, x * WHOLE, x)
    fraction = significand(normal)
    k = (exponent_over_whole(normal) - WHOLE) - where(x < SMALLEST, EXPONENT_BIAS + FRACTION_BITS, EXPONENT_BIAS)
    k = where(fraction > 1.4142135623730951, k + 1.0, k)
    f = where(fraction > 1.4142135623730951, 0.5 * fraction, fraction) - 1.0
    s = f / (2.0 + f)
    z = s * s
    if SINGLE:
        tail = 0.6666668503957586 + z * (0.3998878056602198 + z * 0.2957994939197279)
    else:
        tail = 0.2222221113479508 + z * (0.18182889125261723 + z * (0.15331721600556042 + z * 0.14616449685043406))
        tail = 0.666666666666667 + z * (0.39999999999899505 + z * (0.28571428625975487 + z * tail))
    value = k * LN2_HEAD + (f - (s * (f - z * tail) - k * LN2_TAIL))
    return where(x > 0.0, where(x > HUGE, x, value), where(x == 0.0, -infinity(), not_a_number()))


def turned_sine(x: float, quarters: float) -> float:
    """sin(x + quarters pi/2). NaN where x is so large that its last digit is a radian."""
    k = (x * (2.0 / PI) + 1.5 * WHOLE) - 1.5 * WHOLE
    # pi/2 is taken off in pieces, the first so short that their multiples are exact.
    if SINGLE:
        r = ((x - k * 1.5703125) - k * 0.00048351287841796875) - k * 3.1385570764541626e-07
        r = r - k * 6.077100506506192e-11
        z = r * r
        odd = -0.16666664410207002 + z * (0.008332700249708166 - z * 0.00019577721430072252)
        even = 0.04166666440691311 + z * (-0.0013888254915538887 + z * 2.4537750767028216e-05)
    else:
        r = ((x - k * 1.570796325802803) - k * 9.920935791635221e-10) - k * 5.170182981794105e-19
        z = r * r
        z2 = z * z
        odd = (-0.00019841269835985584 + 2.7557315709635293e-06 * z) + (
            -2.505105158684691e-08 + 1.5912461499839467e-10 * z
        ) * z2
        odd = (-0.16666666666666663 + 0.008333333333330428 * z) + odd * z2
        even = (2.4801587298282115e-05 - 2.755731702592346e-07 * z) + (
            2.0876096058995368e-09 - 1.1379086634729478e-11 * z
        ) * z2
        even = (0.041666666666666664 - 0.001388888888888707 * z) + even * z2
    # The quadrant, as -1, 0, 1 or 2.
    quadrant = (k + quarters) - 4.0 * nearest(0.25 * (k + quarters) - 0.125)
    value = where(abs(quadrant) == 1.0, 1.0 - (0.5 * z - (z * z) * even), r + (r * z) * odd)
    return where(abs(x) < 0.25 * WHOLE, where(abs(quadrant - 0.5) < 1.0, value, -value), not_a_number())


def sin(x: float) -> float:
    return turned_sine(x, 0.0)


def cos(x: float) -> float:
    return turned_sine(x, 1.0)


def atan2(y: float, x: float) -> float:
    """Folded into the first octant, then to within pi/8 of zero. A zero counts as positive, whatever its sign."""
    lesser = where(abs(y) > abs(x), abs(x), abs(y))
    greater = where(abs(y) > abs(x), abs(y), abs(x))
    past = lesser - 0.41421356237309503 * greater
    r = where(past > 0.0, lesser - greater, lesser) / where(
        past > 0.0, lesser + greater, where(greater == 0.0, 1.0, greater)
    )
    z = r * r
    if SINGLE:
        tail = -0.1426395559798464 + z * (0.10743731490791084 - z * 0.06451928208121749)
        tail = -0.3333333176116852 + z * (0.19999540483648964 + z * tail)
    else:
        tail = -0.0508544973794026 + z * (0.03923165829558719 - z * 0.01917688711906226)
        tail = 0.07692183190826087 + z * (-0.06664511447381948 + z * (0.0585814891280221 + z * tail))
        tail = -0.14285714284666542 + z * (0.11111111015256361 + z * (-0.09090904578123903 + z * tail))
        tail = -0.3333333333333333 + z * (0.1999999999999552 + z * tail)
    angle = where(past > 0.0, 0.25 * PI, 0.0) + (r + r * (z * tail))
    angle = where(abs(y) > abs(x), 0.5 * PI - angle, angle)
    angle = where(x < 0.0, PI - angle, angle)
    return where(y < 0.0, -angle, angle)
