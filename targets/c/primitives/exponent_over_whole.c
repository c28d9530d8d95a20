/* 2^FRACTION_WIDTH plus the biased exponent of a positive x. */
static real exponent_over_whole(real x)
{
    encoding number;
    number.value = x;
    number.bits = (number.bits >> FRACTION_WIDTH) | (((real_bits)BIAS + (real_bits)FRACTION_WIDTH) << FRACTION_WIDTH);
    return number.value;
}
