/* A number and its IEEE 754 encoding. */
typedef union {
    real value;
    real_bits bits;
} encoding;
