static real real_infinity(void)
{
    encoding number;
    number.bits = ((2u * (real_bits)BIAS) + 1u) << FRACTION_WIDTH;
    return number.value;
}
