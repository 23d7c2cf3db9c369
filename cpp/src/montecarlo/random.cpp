// Seeding, and the rare draws that the vector code leaves to be made one by one.
#include "montecarlo/random.hpp"

#include <cmath>

#include "montecarlo/ziggurat.hpp"

namespace equivalens {

namespace {

/// Output number `index` of SplitMix64 (Steele, Lea and Flood, 2014).
std::uint64_t split_mix(std::uint64_t key, std::uint64_t index) {
    std::uint64_t z = key + (index + 1) * 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

double draw_normal(Stream& stream) {
    const Ziggurat& table = Ziggurat::normal();
    const std::uint64_t bits = next_bits(stream);
    const double width = table.widths()[bits % ziggurat_layers];
    return std::isnan(width) ? table.draw_remainder(stream) : width * (2 * open_unit(bits) - 1);
}

}  // namespace

Stream stream_for_block(std::uint64_t seed, std::uint64_t block) {
    // Each block takes its own 64 outputs of one sequence, so no two states of a run are equal.
    const std::uint64_t key = split_mix(seed, 0);
    std::uint64_t index = block * 64;
    Stream stream;
    for (std::size_t lane = 0; lane < logical_lanes; ++lane)
        for (auto& word : stream.lanes) word[lane] = split_mix(key, index++);
    for (std::uint64_t& word : stream.spare) word = split_mix(key, index++);
    return stream;
}

double draw_gamma(Stream& stream, double shape) {
    const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
    for (;;) {
        const double z = draw_normal(stream), root = 1 + c * z, cube = root * root * root;
        if (root > 0 &&
            std::log(next_uniform(stream)) < 0.5 * z * z + d * (1 - cube + std::log(cube)))
            return d * cube;
    }
}

}  // namespace equivalens
