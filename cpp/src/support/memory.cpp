#include "equivalens/memory.hpp"

#include <cstdint>
#ifdef __linux__
#include <sys/mman.h>
#endif

namespace equivalens {

void prefer_large_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = 4096, worthwhile = 3 << 20;
    if (bytes < worthwhile) return;
    const std::size_t skipped = page - reinterpret_cast<std::uintptr_t>(memory) % page;
    madvise(static_cast<char*>(memory) + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

}  // namespace equivalens
