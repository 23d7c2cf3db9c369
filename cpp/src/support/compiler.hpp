// Hints to the optimiser, in each compiler's own words. None changes a result.
#pragma once

#define EQUIVALENS_PRAGMA(text) _Pragma(#text)

#if defined(__GNUC__) || defined(__clang__)
#define EQUIVALENS_INLINE [[gnu::always_inline]] inline
#define EQUIVALENS_NOINLINE [[gnu::noinline]]
#define EQUIVALENS_FLATTEN [[gnu::flatten]]
#define EQUIVALENS_PREFETCH(address) __builtin_prefetch(address)
#else
#define EQUIVALENS_INLINE __forceinline
#define EQUIVALENS_NOINLINE __declspec(noinline)
#define EQUIVALENS_FLATTEN
#define EQUIVALENS_PREFETCH(address) static_cast<void>(address)
#endif

// Both go before a loop. The second says that no pass of it reads what another writes.
#if defined(__clang__)
#define EQUIVALENS_UNROLL(count) EQUIVALENS_PRAGMA(unroll count)
#define EQUIVALENS_INDEPENDENT
#elif defined(__GNUC__)
#define EQUIVALENS_UNROLL(count) EQUIVALENS_PRAGMA(GCC unroll count)
#define EQUIVALENS_INDEPENDENT EQUIVALENS_PRAGMA(GCC ivdep)
#else
#define EQUIVALENS_UNROLL(count)
#define EQUIVALENS_INDEPENDENT
#endif
