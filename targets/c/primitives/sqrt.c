/* Correctly rounded, so the same by instruction as digit by digit. Define NO_INLINE_ASSEMBLY for the latter. */
static real real_sqrt(real x)
{
#if !defined(__GNUC__) || defined(NO_INLINE_ASSEMBLY)
#define SQUARE_ROOT_BY_DIGITS
#elif defined(__arm__) && defined(__ARM_FP) && FRACTION_WIDTH == 23 && (__ARM_FP & 4)
    __asm__("vsqrt.f32 %0, %1" : "=t"(x) : "t"(x));
#elif defined(__arm__) && defined(__ARM_FP) && FRACTION_WIDTH == 52 && (__ARM_FP & 8)
    __asm__("vsqrt.f64 %P0, %P1" : "=w"(x) : "w"(x));
#elif defined(__riscv_flen) && FRACTION_WIDTH == 23
    __asm__("fsqrt.s %0, %1" : "=f"(x) : "f"(x));
#elif defined(__riscv_flen) && __riscv_flen >= 64
    __asm__("fsqrt.d %0, %1" : "=f"(x) : "f"(x));
#elif defined(__aarch64__) && defined(__ARM_FP) && FRACTION_WIDTH == 23
    __asm__("fsqrt %s0, %s1" : "=w"(x) : "w"(x));
#elif defined(__aarch64__) && defined(__ARM_FP)
    __asm__("fsqrt %d0, %d1" : "=w"(x) : "w"(x));
#elif defined(__SSE2_MATH__) && FRACTION_WIDTH == 23
    __asm__("sqrtss %0, %0" : "+x"(x));
#elif defined(__SSE2_MATH__)
    __asm__("sqrtsd %0, %0" : "+x"(x));
#else
#define SQUARE_ROOT_BY_DIGITS
#endif
#ifndef SQUARE_ROOT_BY_DIGITS
    return x;
#else
    encoding number;
    number.value = x;
    int exponent = (int)(number.bits >> FRACTION_WIDTH);
    real_bits rest = number.bits & FRACTION_MASK;
    if ((number.bits << 1) == 0u || exponent == 2 * BIAS + 1) {
        return x; /* zero, infinity or NaN */
    }
    if (exponent > 2 * BIAS) {
        number.bits = ~(real_bits)0; /* negative: NaN */
        return number.value;
    }
    if (exponent > 0) {
        rest += FRACTION_MASK + 1u;
    } else {
        for (exponent = 1; exponent > -FRACTION_WIDTH && rest <= FRACTION_MASK; exponent--) {
            rest <<= 1;
        }
    }
    /* Halve the exponent. If it is odd, a factor of two moves to the significand. */
    exponent += BIAS;
    const real_bits odd = (real_bits)exponent & 1u;
    rest <<= odd + 1u;
    /* One more bit than is kept. A root never lies halfway, so that bit alone settles the rounding. */
    real_bits root = 0u;
    for (real_bits bit = (real_bits)2 << FRACTION_WIDTH; bit != 0u; bit >>= 1) {
        const real_bits trial = 2u * root + bit;
        if (rest >= trial) {
            rest -= trial;
            root += bit;
        }
        rest <<= 1;
    }
    const int halved = exponent / 2 - 1;
    number.bits = ((real_bits)halved << FRACTION_WIDTH) + (root + 1u) / 2u;
    return number.value;
#endif
}
