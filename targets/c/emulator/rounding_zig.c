/* Mends the software floats in zig's run-time library, which does not round a subnormal quotient to nearest.
 * Link with -Wl,-wrap,NAME for each of __aeabi_fdiv, __aeabi_ddiv and __aeabi_fcmpgt on Arm, or of __divsf3 and
 * __divdf3 on RISC-V. The helpers take reals in integer registers. Each loop has a constant limit, for the proven bound. */
#include <stdint.h>

#ifdef __arm__
#define SINGLE_DIVISION(kind) kind##__aeabi_fdiv
#define DOUBLE_DIVISION(kind) kind##__aeabi_ddiv
#else
#define SINGLE_DIVISION(kind) kind##__divsf3
#define DOUBLE_DIVISION(kind) kind##__divdf3
#endif

uint32_t SINGLE_DIVISION(__real_)(uint32_t a, uint32_t b);
uint64_t DOUBLE_DIVISION(__real_)(uint64_t a, uint64_t b);

/* Turn a finite magnitude that is not zero into a significand with its leading bit at `one`, and return the exponent. */
static int unpack(uint64_t *x, uint64_t one, int width)
{
    int exponent = (int)(*x >> width);
    *x &= one - 1u;
    if (exponent > 0) {
        *x |= one;
        return exponent;
    }
#pragma clang loop unroll(disable)
    for (exponent = 1; exponent > -width && *x < one; exponent--) {
        *x <<= 1;
    }
    return exponent;
}

/* Long division of two magnitudes, in least subnormals. Below twice the least normal, that is the encoding too. */
static __attribute__((noinline)) uint64_t tiny_quotient(uint64_t a, uint64_t b, int width, int bias)
{
    const uint64_t one = UINT64_C(1) << width;
    if (a == 0u || (int)(b >> width) > 2 * bias) {
        return 0u;
    }
    const int above = unpack(&a, one, width), below = unpack(&b, one, width);
    uint64_t halves = 0u;
    const int digits = above - below + bias + width + 1;
#pragma clang loop unroll(disable)
    for (int digit = 0; digit < width + 4 && digit < digits; digit++) {
        halves <<= 1;
        if (a >= b) {
            a -= b;
            halves++;
        }
        a <<= 1;
    }
    return (halves >> 1) + ((halves & 1u) && (a != 0u || (halves & 2u)));
}

uint32_t SINGLE_DIVISION(__wrap_)(uint32_t a, uint32_t b)
{
    const uint32_t sign = UINT32_C(1) << 31, quotient = SINGLE_DIVISION(__real_)(a, b);
    if ((quotient & ~sign) >> 23 > 1u) {
        return quotient;
    }
    return ((a ^ b) & sign) | (uint32_t)tiny_quotient(a & ~sign, b & ~sign, 23, 127);
}

uint64_t DOUBLE_DIVISION(__wrap_)(uint64_t a, uint64_t b)
{
    const uint64_t sign = UINT64_C(1) << 63, quotient = DOUBLE_DIVISION(__real_)(a, b);
    if ((quotient & ~sign) >> 52 > 1u) {
        return quotient;
    }
    return ((a ^ b) & sign) | tiny_quotient(a & ~sign, b & ~sign, 52, 1023);
}

#ifdef __arm__
int __aeabi_fcmplt(uint32_t a, uint32_t b);

/* In zig 0.14 and 0.15, a > b is true if either is NaN. */
int __wrap___aeabi_fcmpgt(uint32_t a, uint32_t b)
{
    return __aeabi_fcmplt(b, a);
}
#endif
