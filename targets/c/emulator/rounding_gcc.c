/* Mends libgcc's software addition of doubles on Thumb-2 cores. Link with -Wl,-wrap,__aeabi_dadd,-wrap,__aeabi_dsub.
 *
 * libgcc keeps 32 bits below the last place. That is one too few, and the sum can be one unit out, if the exponents
 * are 33 apart and the leading bit cancels, as in 1 - 1.5e-10, or if they are 32 apart and the sum carries.
 * The helpers take doubles in integer registers. */
#include <stdint.h>

#define SIGN (UINT64_C(1) << 63)
#define ONE (UINT64_C(1) << 52)

uint64_t __real___aeabi_dadd(uint64_t a, uint64_t b);

static int exponent(uint64_t x)
{
    const int field = (int)((x & ~SIGN) >> 52);
    return field > 0 ? field : 1;
}

/* With ten more bits below it, of which the lowest also stands for all that are shifted out. */
static uint64_t significand(uint64_t x, int shift)
{
    const uint64_t whole = ((x & ~SIGN) - (uint64_t)(exponent(x) - 1) * ONE) << 10;
    return whole >> shift | (whole >> shift << shift != whole);
}

static __attribute__((noinline)) uint64_t add_with_care(uint64_t a, uint64_t b)
{
    const uint64_t large = exponent(a) > exponent(b) ? a : b, small = a ^ b ^ large;
    const int gap = exponent(large) - exponent(small);
    if (gap == 33 && ((a ^ b) & SIGN) && exponent(large) < 0x7FF) {
        uint64_t rest = significand(large, 0) - significand(small, 33);
        uint64_t above = (large & ~(ONE - 1u)) - ONE; /* the leading bit of the significand adds that back */
        if (rest < ONE << 10) {
            rest <<= 1;
            above -= ONE;
        }
        return above + ((rest + 0x1FFu + (rest >> 10 & 1u)) >> 10); /* to nearest, and a tie to even */
    }
    /* The lowest bit only breaks ties, which it does as well from one place higher. */
    return __real___aeabi_dadd(large, gap == 32 ? small | (small & 1u) << 1 : small);
}

uint64_t __wrap___aeabi_dadd(uint64_t a, uint64_t b)
{
    /* A quick sieve for exponents that are 28 to 36 apart, either way: 36 more is then 0 to 7, or 64 to 71. */
    const uint32_t apart = (uint32_t)(a >> 32) - (uint32_t)(b >> 32) + (36u << 20);
    if ((apart & (0x7FFu & ~71u) << 20) == 0u) {
        return add_with_care(a, b);
    }
    return __real___aeabi_dadd(a, b);
}

uint64_t __wrap___aeabi_dsub(uint64_t a, uint64_t b)
{
    return __wrap___aeabi_dadd(a, b ^ SIGN);
}
