static real not_a_number(void)
{
    encoding number;
    number.bits = ((4u * (real_bits)BIAS) + 3u) << ((unsigned)FRACTION_WIDTH - 1u);
    return number.value;
}
