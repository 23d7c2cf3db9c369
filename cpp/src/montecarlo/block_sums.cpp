#include "equivalens/block_sums.hpp"

#include <algorithm>

namespace equivalens {

namespace {
void add_to(std::vector<double>& total, const std::vector<double>& sums) {
    total.resize(std::max(total.size(), sums.size()));
    for (std::size_t i = 0; i < sums.size(); ++i) total[i] += sums[i];
}
}  // namespace

void BlockSums::add(std::uint64_t first_block, Subtree subtree) {
    for (;;) {
        const auto sibling = subtrees_.find(first_block ^ subtree.blocks);
        if (sibling == subtrees_.end() || sibling->second.blocks != subtree.blocks) break;
        add_to(subtree.sums, sibling->second.sums);
        first_block = std::min(first_block, sibling->first);
        subtree.blocks *= 2;
        subtrees_.erase(sibling);
    }
    subtrees_.emplace(first_block, std::move(subtree));
}

std::vector<double> BlockSums::total() const {
    std::vector<double> sums;
    for (const auto& [first_block, subtree] : subtrees_) add_to(sums, subtree.sums);
    return sums;
}

}  // namespace equivalens
