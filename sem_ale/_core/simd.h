/* The vector type of the kernels: one lane for each element of a block.

   A `part` of a vector has as many lanes as a vector of doubles. Nodes are numbered so that the
   lanes of a part mostly lie side by side. */
#include <math.h>

#ifdef SINGLE_PRECISION
typedef float real;
#define real_abs fabsf
#define real_sqrt sqrtf
#else
typedef double real;
#define real_abs fabs
#define real_sqrt sqrt
#endif

#if !defined(__GNUC__)
#define PART_LANES 1
#define PARTS 1
typedef real vec;
typedef real part;
#define LANE(v, i) (v)
#define prefetch(address)
#else
#if defined(__AVX512F__)
#define PART_LANES 8
#elif defined(__AVX2__)
#define PART_LANES 4
#else
#define PART_LANES 2
#endif
#ifdef SINGLE_PRECISION
#define PARTS 2
#else
#define PARTS 1
#endif
typedef real vec __attribute__((vector_size(8 * PART_LANES), aligned(sizeof(real))));
typedef real part __attribute__((vector_size(sizeof(real) * PART_LANES), aligned(sizeof(real))));
#define LANE(v, i) (v)[i]
#define prefetch(address) __builtin_prefetch(address, 0, 2)
#endif
#define LANES (PARTS * PART_LANES)

#define EACH_LANE(count, statement) for (int i = 0; i < count; i++) statement
#define LANEWISE(value) { vec r = {0}; EACH_LANE(LANES, LANE(r, i) = (value)); return r; }

static inline vec splat(real x) LANEWISE(x)
static inline vec vabs(vec a) LANEWISE(real_abs(LANE(a, i)))
static inline vec vsqrt(vec a) LANEWISE(real_sqrt(LANE(a, i)))
static inline vec where_positive(vec a, vec b) LANEWISE(LANE(a, i) > 0 ? LANE(a, i) : LANE(b, i))
static inline double vsum(vec a) {
    double s[LANES];
    EACH_LANE(LANES, s[i] = LANE(a, i));
#pragma GCC unroll 4
    for (int half = LANES / 2; half; half /= 2) EACH_LANE(half, s[i] += s[i + half]);
    return s[0];
}
static inline real vgreatest(vec a) {
    real most = LANE(a, 0);
    EACH_LANE(LANES, most = LANE(a, i) > most ? LANE(a, i) : most);
    return most;
}

static inline part load_part(const real *from, const int *at) {
    part r = {0};
    EACH_LANE(PART_LANES, LANE(r, i) = from[at[i]]);
    return r;
}
static inline void store_part(real *to, const int *at, part a) {
    EACH_LANE(PART_LANES, to[at[i]] = LANE(a, i));
}
static inline void add_part(real *to, const int *at, part a) {
    EACH_LANE(PART_LANES, to[at[i]] += LANE(a, i));
}

#if PARTS == 1 && LANES == 8
#include <immintrin.h>
#define vmin _mm512_min_pd
#define vmax _mm512_max_pd
#elif PARTS == 1 && LANES == 4
#include <immintrin.h>
#define vmin _mm256_min_pd
#define vmax _mm256_max_pd
#else
static inline vec vmin(vec a, vec b) LANEWISE(LANE(a, i) < LANE(b, i) ? LANE(a, i) : LANE(b, i))
static inline vec vmax(vec a, vec b) LANEWISE(LANE(a, i) > LANE(b, i) ? LANE(a, i) : LANE(b, i))
#endif

/* Far from its source a correction falls to denormal floats, on which x86 can be very slow. */
#if defined(SINGLE_PRECISION) && defined(__SSE2__)
#include <xmmintrin.h>
static inline unsigned flush_denormals(void) {
    unsigned before = _mm_getcsr();
    _mm_setcsr(before | 0x8040);
    return before;
}
#define restore_denormals _mm_setcsr
#else
#define flush_denormals() 0
#define restore_denormals(before) (void)(before)
#endif

#ifdef _OPENMP
#include <omp.h>
#define HAS_OPENMP 1
#define wall_clock omp_get_wtime
#else
#define HAS_OPENMP 0
#define wall_clock() 0.0
#endif
