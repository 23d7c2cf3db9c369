// Rows of random numbers. Position i of a row always comes from logical lane i % 8, and redraws
// are made in the order of their positions, so every instruction set sees the same numbers.
#pragma once

#include <bit>

#include "simd/maths.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// Holds a stream's lanes in registers for the length of one row.
class Generator {
public:
    static constexpr std::size_t groups = logical_lanes / lanes;

    explicit Generator(const Stream& stream) {
        for (std::size_t group = 0; group < groups; ++group)
            for (int word = 0; word < 4; ++word)
                state_[group][word] = Bits::load_aligned(stream.lanes[word] + group * lanes);
    }

    void save(Stream& stream) const {
        for (std::size_t group = 0; group < groups; ++group)
            for (int word = 0; word < 4; ++word)
                state_[group][word].store_aligned(stream.lanes[word] + group * lanes);
    }

    Bits next(std::size_t group) {
        auto& [s0, s1, s2, s3] = state_[group];
        const Bits result = rotate<23>(s0 + s3) + s0, shifted = s1 << 17;
        s2 ^= s0;
        s3 ^= s1;
        s1 ^= s2;
        s0 ^= s3;
        s2 ^= shifted;
        s3 = rotate<45>(s3);
        return result;
    }

private:
    template <int by>
    static Bits rotate(Bits bits) {
#if XSIMD_WITH_AVX512F
        return _mm512_rol_epi64(bits, by);
#else
        return (bits << by) | (bits >> (64 - by));
#endif
    }

    Bits state_[groups][4];
};

/// The leading 52 bits as a number in [low, 2 low), for a power of two.
inline Real in_octave(Bits bits, double low) {
    return from_bits((bits >> 12) | to_bits(Real(low)));
}

inline void draw_uniform(double* out, std::size_t width, Real low, Real range, Stream& stream) {
    Generator generator(stream);
    for (std::size_t i = 0; i < width; i += logical_lanes)
        for (std::size_t group = 0; group < Generator::groups; ++group) {
            const Real open_unit = in_octave(generator.next(group), 1) - (1 - 0x1p-53);
            fma(open_unit, range, low).store_aligned(out + i + group * lanes);
        }
    generator.save(stream);
}

/// Replaces each NaN among at most 64 draws.
inline void draw_remainders(double* out, std::size_t count, const Instruction& step,
                            Stream& stream) {
    std::uint64_t uncovered = 0;
    for (std::size_t i = 0; i < count; i += lanes)
        uncovered |= xsimd::isnan(load(out + i)).mask() << i;
    for (; uncovered; uncovered &= uncovered - 1)
        out[std::countr_zero(uncovered)] =
            step.data[0] + step.data[1] * draw_remainder(*step.ziggurat, stream);
}

/// McFarland's ziggurat (2016): one table look-up and one product give 99.7 % of the draws.
/// The layer and the position in it come from separate bits.
inline void draw_by_ziggurat(const Instruction& step, std::size_t width, Stream& stream) {
    const double* const widths = ziggurat_widths(*step.ziggurat);
    const double mean = step.data[0], deviation = step.data[1];
    double* out = step.out;
    constexpr std::size_t chunk = 64;
    alignas(64) std::uint64_t bits[chunk];
    for (std::size_t start = 0; start < width; start += chunk, out += chunk) {
        const std::size_t count = width - start < chunk ? width - start : chunk;
        Generator generator(stream);
        for (std::size_t i = 0; i < count; i += logical_lanes)
            for (std::size_t group = 0; group < Generator::groups; ++group)
                generator.next(group).store_aligned(bits + i + group * lanes);
        generator.save(stream);
        Real sum(0.0);  // NaN if a draw fell on no layer
        EQUIVALENS_UNROLL(2)
        for (std::size_t i = 0; i < count; i += lanes) {
            const Real layer =
                by_lane([&](std::size_t lane) { return widths[bits[i + lane] % ziggurat_layers]; });
            const Real position = (in_octave(Bits::load_aligned(bits + i), 2) - 3.0) * deviation;
            fma(layer, position, Real(mean)).store_aligned(out + i);
            sum += layer;
        }
        if (xsimd::any(xsimd::isnan(sum))) draw_remainders(out, count, step, stream);
    }
}

/// Marsaglia and Tsang's method (2000). The few rejected candidates are redrawn one by one.
inline void draw_gamma_row(const Instruction& step, std::size_t width, Stream& stream) {
    Real shape(step.size ? step.data[0] : 1), d = shape - 1.0 / 3, c = 1.0 / xsimd::sqrt(9.0 * d);
    for (std::size_t i = 0; i < width; i += lanes) {
        if (!step.size) {  // rows may hold any number beyond their end
            shape = load(step.operands[2], i);
            shape = select((shape >= 1.0) & (shape < infinity), shape, Real(1.0));
            d = shape - 1.0 / 3, c = 1.0 / xsimd::sqrt(9.0 * d);
        }
        const Real z = load(step.operands[0], i), root = fma(z, Real(c), Real(1.0));
        const Real cube = select(root > 0.0, root * root * root, Real(1.0));
        const Real bound = fma(Real(d), (1.0 - cube) + maths::log(cube), 0.5 * z * z);
        const Mask accepted = (root > 0.0) & (maths::log(load(step.operands[1], i)) < bound);
        (d * cube).store_aligned(step.out + i);
        for (std::uint64_t rejected = (~accepted).mask(); rejected; rejected &= rejected - 1)
            step.out[i + std::countr_zero(rejected)] =
                draw_gamma(stream, shape.get(std::countr_zero(rejected)));
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
