#pragma once

#include <cstdint>
#include <map>
#include <vector>

namespace equivalens {

/// Adds up a vector of sums from each block, with the same rounding in whatever order they come.
///
/// Blocks are the leaves of one fixed binary tree, and two sums are added only when they are
/// siblings in it. A range of blocks thus holds about two sums for each doubling of its length.
class BlockSums {
public:
    struct Subtree {
        std::uint64_t blocks;
        std::vector<double> sums;
    };

    void add(std::uint64_t first_block, Subtree subtree);
    std::vector<double> total() const;
    const std::map<std::uint64_t, Subtree>& subtrees() const { return subtrees_; }

private:
    std::map<std::uint64_t, Subtree> subtrees_;
};

}  // namespace equivalens
