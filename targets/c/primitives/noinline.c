/* The proof of a bound on time looks for the function that counts sub-steps. */
#if defined(__GNUC__)
#define NOINLINE __attribute__((noinline))
#else
#define NOINLINE
#endif
