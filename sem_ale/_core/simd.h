/* The vector type of the kernels: one lane for each element of a block. */
#include <math.h>

#if !defined(__GNUC__)
#define LANES 1
typedef double vec;
#define LANE(v, i) (v)
#define prefetch(address)
#else
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));
#define LANE(v, i) (v)[i]
#define prefetch(address) __builtin_prefetch(address, 0, 2)
#endif

#define EACH_LANE(statement) for (int i = 0; i < LANES; i++) statement
#define LANEWISE(value) { vec r = {0}; EACH_LANE(LANE(r, i) = (value)); return r; }

static inline vec splat(double x) LANEWISE(x)
static inline vec vabs(vec a) LANEWISE(fabs(LANE(a, i)))
static inline vec vsqrt(vec a) LANEWISE(sqrt(LANE(a, i)))
static inline vec vload(const double *from, const int *at) LANEWISE(from[at[i]])
static inline void vstore(double *to, const int *at, vec a) { EACH_LANE(to[at[i]] = LANE(a, i)); }
static inline void vadd(double *to, const int *at, vec a) { EACH_LANE(to[at[i]] += LANE(a, i)); }
static inline double vsum(vec a) { double s = 0; EACH_LANE(s += LANE(a, i)); return s; }

#if LANES == 8
#include <immintrin.h>
#define vmin _mm512_min_pd
#define vmax _mm512_max_pd
#elif LANES == 4
#include <immintrin.h>
#define vmin _mm256_min_pd
#define vmax _mm256_max_pd
#else
static inline vec vmin(vec a, vec b) LANEWISE(LANE(a, i) < LANE(b, i) ? LANE(a, i) : LANE(b, i))
static inline vec vmax(vec a, vec b) LANEWISE(LANE(a, i) > LANE(b, i) ? LANE(a, i) : LANE(b, i))
#endif

#ifdef _OPENMP
#define HAS_OPENMP 1
#else
#define HAS_OPENMP 0
#endif
