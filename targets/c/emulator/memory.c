/* What a compiler may call even in freestanding code. Each is weak, so that firmware can bring its own. */
#include <stddef.h>
#include <stdint.h>

#define WEAK __attribute__((weak))
/* Stops the compiler from turning a loop into a call to the very function that holds it. */
#define KEEP_LOOP() __asm__ volatile("" ::: "memory")

typedef uint32_t __attribute__((may_alias)) word;

/* As in any C library, words are moved whole if both ends are aligned. */
static inline __attribute__((always_inline)) int is_aligned(const void *a, const void *b)
{
    return (((uintptr_t)a | (uintptr_t)b) & 3u) == 0u;
}

WEAK void *memset(void *to, int value, size_t count)
{
    unsigned char *target = to;
    if (is_aligned(to, to)) {
        const word pattern = 0x01010101u * (unsigned char)value;
        for (; count >= 4; count -= 4, target += 4) {
            *(word *)target = pattern;
            KEEP_LOOP();
        }
    }
    for (; count > 0; count--) {
        *target++ = (unsigned char)value;
        KEEP_LOOP();
    }
    return to;
}

static inline __attribute__((always_inline)) void copy_upwards(unsigned char *to, const unsigned char *from, size_t count)
{
    if (is_aligned(to, from)) {
        for (; count >= 16; count -= 16, to += 16, from += 16) {
            const word *source = (const word *)from;
            word *target = (word *)to;
            target[0] = source[0], target[1] = source[1], target[2] = source[2], target[3] = source[3];
            KEEP_LOOP();
        }
        for (; count >= 4; count -= 4, to += 4, from += 4) {
            *(word *)to = *(const word *)from;
            KEEP_LOOP();
        }
    }
    for (; count > 0; count--) {
        *to++ = *from++;
        KEEP_LOOP();
    }
}

WEAK void *memcpy(void *to, const void *from, size_t count)
{
    copy_upwards(to, from, count);
    return to;
}

WEAK void *memmove(void *to, const void *from, size_t count)
{
    unsigned char *target = to;
    const unsigned char *source = from;
    if ((uintptr_t)to - (uintptr_t)from >= count) {
        copy_upwards(target, source, count);
        return to;
    }
    if (is_aligned(target + count, source + count)) {
        for (; count >= 4; count -= 4) {
            *(word *)(target + count - 4) = *(const word *)(source + count - 4);
            KEEP_LOOP();
        }
    }
    for (; count > 0; count--) {
        target[count - 1] = source[count - 1];
        KEEP_LOOP();
    }
    return to;
}

WEAK int memcmp(const void *left, const void *right, size_t count)
{
    for (const unsigned char *a = left, *b = right; count > 0; count--, a++, b++) {
        if (*a != *b) {
            return *a - *b;
        }
    }
    return 0;
}

#ifdef __arm__
/* The Arm ABI's forms. The suffix promises an alignment, which these find out for themselves. */
#define ABI_FORMS(suffix)                                                                                     \
    WEAK void __aeabi_memset##suffix(void *to, size_t count, int value) { memset(to, value, count); }         \
    WEAK void __aeabi_memclr##suffix(void *to, size_t count) { memset(to, 0, count); }                        \
    WEAK void __aeabi_memcpy##suffix(void *to, const void *from, size_t count) { memcpy(to, from, count); }   \
    WEAK void __aeabi_memmove##suffix(void *to, const void *from, size_t count) { memmove(to, from, count); }

ABI_FORMS()
ABI_FORMS(4)
ABI_FORMS(8)
#endif
