/* Products of the small matrices that act on a traced cluster.
 *
 * A tile is a padded size x size matrix as consecutive planes of doubles: the product of the moduli, the real
 * part and, in a complex basis, the imaginary part. Only the ratio of the signed trace to the unsigned one is
 * ever used, so a tile may be rescaled at will.
 *
 * Each function exists once for each instruction set, and `choose_products` picks at run time. All versions do
 * the same operations in the same order, so they round alike.
 */
#pragma once

typedef struct { double moduli, real, imag; } Traces;

typedef struct {
    void (*multiply)(double *out, const double *left, const double *right);
    Traces (*trace_product)(const double *left, const double *right);
} Products;

/* Eight tiles in this range can be multiplied without leaving that of a double. */
#define TILE_RANGE 1e30

#define UNROLLED _Pragma("GCC unroll 16")

/* `lanes` doubles make a vector, and `size` is a multiple of it. */
#define DEFINE_PRODUCTS(name, target, lanes, size, is_complex)                                            \
    typedef double name##_vector __attribute__((vector_size(8 * lanes), aligned(8), may_alias));          \
                                                                                                          \
    target static void name##_multiply(double *restrict out, const double *left, const double *right) {   \
        typedef name##_vector vector;                                                                     \
        enum { PLANE = size * size };                                                                     \
        double column_sums[size], total = 0;                                                              \
        for (int j = 0; j < size; j += lanes) {                                                           \
            vector column_sum = {0};                                                                      \
            for (int i = 0; i < size; i++) {                                                              \
                vector moduli = {0}, real = {0}, imag = {0};                                              \
                UNROLLED for (int k = 0; k < size; k++) {                                                 \
                    const double *a = left + i * size + k, *b = right + k * size + j;                     \
                    vector b_real = *(vector *)(b + PLANE);                                               \
                    moduli += a[0] * *(vector *)b;                                                        \
                    if (is_complex) {                                                                     \
                        vector b_imag = *(vector *)(b + 2 * PLANE);                                       \
                        real += a[PLANE] * b_real - a[2 * PLANE] * b_imag;                                \
                        imag += a[PLANE] * b_imag + a[2 * PLANE] * b_real;                                \
                    } else {                                                                              \
                        real += a[PLANE] * b_real;                                                        \
                    }                                                                                     \
                }                                                                                         \
                column_sum += moduli;                                                                     \
                *(vector *)(out + i * size + j) = moduli;                                                 \
                *(vector *)(out + PLANE + i * size + j) = real;                                           \
                if (is_complex) *(vector *)(out + 2 * PLANE + i * size + j) = imag;                       \
            }                                                                                             \
            *(vector *)(column_sums + j) = column_sum;                                                    \
        }                                                                                                 \
        UNROLLED for (int j = 0; j < size; j++) total += column_sums[j];                                  \
        if (total > TILE_RANGE || (total < 1 / TILE_RANGE && total > 0))                                \
            for (int i = 0; i < (2 + is_complex) * PLANE; i++) out[i] /= total;                           \
    }                                                                                                     \
                                                                                                          \
    target static Traces name##_trace_product(const double *left, const double *right) {                  \
        enum { PLANE = size * size };                                                                     \
        Traces traces = {0, 0, 0};                                                                        \
        for (int i = 0; i < size; i++) {                                                                  \
            Traces row = {0, 0, 0};                                                                       \
            UNROLLED for (int k = 0; k < size; k++) {                                                     \
                const double *a = left + i * size + k, *b = right + k * size + i;                         \
                row.moduli += a[0] * b[0];                                                                \
                if (is_complex) {                                                                         \
                    row.real += a[PLANE] * b[PLANE] - a[2 * PLANE] * b[2 * PLANE];                        \
                    row.imag += a[PLANE] * b[2 * PLANE] + a[2 * PLANE] * b[PLANE];                        \
                } else {                                                                                  \
                    row.real += a[PLANE] * b[PLANE];                                                      \
                }                                                                                         \
            }                                                                                             \
            traces.moduli += row.moduli;                                                                  \
            traces.real += row.real;                                                                      \
            traces.imag += row.imag;                                                                      \
        }                                                                                                 \
        return traces;                                                                                    \
    }

#define DEFINE_SIZE(set, target, widest, size)                                       \
    DEFINE_PRODUCTS(set##_real##size, target, (size < widest ? size : widest), size, 0) \
    DEFINE_PRODUCTS(set##_complex##size, target, (size < widest ? size : widest), size, 1)

#define PRODUCTS_OF(name) {name##_multiply, name##_trace_product}
#define SIZE_OF(set, size) {PRODUCTS_OF(set##_real##size), PRODUCTS_OF(set##_complex##size)}

#define DEFINE_SET(set, target, widest)  \
    DEFINE_SIZE(set, target, widest, 2)  \
    DEFINE_SIZE(set, target, widest, 4)  \
    DEFINE_SIZE(set, target, widest, 8)  \
    DEFINE_SIZE(set, target, widest, 16) \
    static const Products set[4][2] = {SIZE_OF(set, 2), SIZE_OF(set, 4), SIZE_OF(set, 8), SIZE_OF(set, 16)};

DEFINE_SET(baseline, , 2)
#ifdef __x86_64__
DEFINE_SET(avx2, __attribute__((target("avx2"))), 4)
DEFINE_SET(avx512, __attribute__((target("avx512f"))), 8)
#endif

/* The doubles in the longest vector that this processor has, up to `most_lanes`. */
static inline int usable_lanes(int most_lanes) {
#ifdef __x86_64__
    if (most_lanes >= 8 && __builtin_cpu_supports("avx512f")) return 8;
    if (most_lanes >= 4 && __builtin_cpu_supports("avx2")) return 4;
#endif
    return 2;
}

/* `size` is 2, 4, 8 or 16. */
static inline Products choose_products(int size, int is_complex, int most_lanes) {
    int row = __builtin_ctz(size) - 1;
#ifdef __x86_64__
    if (usable_lanes(most_lanes) == 8) return avx512[row][is_complex];
    if (usable_lanes(most_lanes) == 4) return avx2[row][is_complex];
#endif
    return baseline[row][is_complex];
}
