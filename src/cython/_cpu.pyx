"""What the processor can run."""

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define CIA_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define CIA_AVX512 (CIA_AVX2 && __builtin_cpu_supports("avx512f") \\
        && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") \\
        && __builtin_cpu_supports("avx512bw"))
    #else
    #define CIA_AVX2 0
    #define CIA_AVX512 0
    #endif
    """
    const bint CIA_AVX2
    const bint CIA_AVX512


def instruction_sets():
    """Names of the kernel builds that this processor runs, slowest first."""
    return ["baseline"] + ["avx2"] * bool(CIA_AVX2) + ["avx512"] * bool(CIA_AVX512)
