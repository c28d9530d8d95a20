/* Sets of bits are kept in ints, but MISRA C allows bitwise operators on unsigned numbers alone. */
static inline unsigned as_bits(int number)
{
    return (unsigned)number;
}

static inline int as_int(unsigned bits)
{
    return (int)bits;
}
