// Run-time dispatch on the processor. Both paths do the same operations, so their results are equal.
#pragma once

#include <cstdlib>

namespace polyar {

#if defined(__x86_64__)
inline const bool USES_AVX2 =
    (__builtin_cpu_init(), __builtin_cpu_supports("avx2")) && !std::getenv("POLYAR_PORTABLE");

template <class Work>
[[gnu::target("avx2"), gnu::flatten]] auto with_avx2(Work& work) {
    return work();
}

template <class Work>
auto vectorised(Work work) {
    return USES_AVX2 ? with_avx2(work) : work();
}
#else
inline const bool USES_AVX2 = false;

template <class Work>
auto vectorised(Work work) {
    return work();
}
#endif

}  // namespace polyar
