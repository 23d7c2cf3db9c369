#include "equivalens/memory.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include "equivalens/errors.hpp"
#include "equivalens/instruction_set.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

void prefer_large_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = 4096, worthwhile = 3 << 20;
    if (bytes < worthwhile) return;
    const std::size_t skipped = page - reinterpret_cast<std::uintptr_t>(memory) % page;
    madvise(static_cast<char*>(memory) + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

std::shared_ptr<double[]> large_room(std::size_t count) {
    constexpr std::size_t large_page = (2 << 20) / sizeof(double);
    const std::size_t unit = count < 2 * large_page ? logical_lanes : large_page;
    const std::size_t size = (count + unit - 1) / unit * unit + unit;
    const std::shared_ptr<double[]> owner(new double[size]);
    prefer_large_pages(owner.get(), size * sizeof(double));
    const std::size_t position = reinterpret_cast<std::uintptr_t>(owner.get()) / sizeof(double);
    return {owner, owner.get() + unit - position % unit};
}

Snapshot::Snapshot(std::span<const double> given)
    : numbers(large_room(given.size())), least(INFINITY), most(-INFINITY) {
    constexpr std::size_t tile = 256;
    const Kernels& code = kernels();
    double total = 0;
    std::fill(numbers.get() + given.size(), numbers.get() + whole_vectors(given.size()), 0.0);
    for (std::size_t first = 0; first < given.size(); first += tile) {
        const std::size_t count = std::min(tile, given.size() - first);
        code.load_elements({given.data(), false, false, nullptr}, first, count, 1,
                           numbers.get() + first);
        const RowSums sums = code.sum_row(numbers.get() + first, count, 0);
        least = std::min(least, sums.min), most = std::max(most, sums.max), total += sums.sum;
    }
    if (!std::isfinite(total)) least = most = not_a_number;
}

}  // namespace equivalens
