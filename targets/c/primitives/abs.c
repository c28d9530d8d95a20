static real real_abs(real x)
{
#if defined(__GNUC__) && FRACTION_WIDTH == 23
    return __builtin_fabsf(x);
#elif defined(__GNUC__)
    return __builtin_fabs(x);
#else
    encoding number;
    number.value = x;
    number.bits &= ~(real_bits)0 >> 1;
    return number.value;
#endif
}
