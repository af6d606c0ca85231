"""What this processor can run."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define has_avx2() (HAS("avx2") && HAS("fma"))
    #define has_avx512() (HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl"))
    """
    bint has_avx2()
    bint has_avx512()


def instruction_sets():
    """Names of the kernel builds that are safe here, the fastest first."""
    return ["avx512"] * has_avx512() + ["avx2"] * has_avx2() + ["generic"]
