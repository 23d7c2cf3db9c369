// Runs a program's instructions, each over a whole row of trials.
#pragma once

#include "simd/draws.hpp"
#include "simd/maths.hpp"

namespace equivalens::EQUIVALENS_TARGET {

template <int operands, auto function>
EQUIVALENS_FLATTEN EQUIVALENS_NOINLINE void map_row(const Instruction& step, std::size_t width) {
    const Operand a = step.operands[0], b = step.operands[1], c = step.operands[2];
    double* const out = step.out;
    for (std::size_t i = 0; i < width; i += logical_lanes) {
        const auto at = [i](Operand operand, std::size_t lane) {
            return load(operand.data + (i & operand.mask) + lane);
        };
        for (std::size_t lane = 0; lane < logical_lanes; lane += lanes) {
            if constexpr (operands == 1)
                function(at(a, lane)).store_aligned(out + i + lane);
            else if constexpr (operands == 2)
                function(at(a, lane), at(b, lane)).store_aligned(out + i + lane);
            else
                function(at(a, lane), at(b, lane), at(c, lane)).store_aligned(out + i + lane);
        }
    }
}

/// Several sums at once, so that each weight is loaded once and no sum waits for itself.
template <std::size_t vectors>
void combine_rows(const Instruction& step, const double* memory, std::size_t width) {
    for (std::size_t i = 0; i < width; i += vectors * lanes) {
        Real sums[vectors];
        for (Real& sum : sums) sum = step.data[0];
        for (std::size_t term = 1; term < step.size; ++term) {
            const Real weight(step.data[term]);
            const double* row = memory + step.rows[term - 1] * width + i;
            for (std::size_t v = 0; v < vectors; ++v)
                sums[v] = fma(weight, load(row + v * lanes), sums[v]);
        }
        double* const out = step.out + i;
        for (std::size_t v = 0; v < vectors; ++v) sums[v].store_aligned(out + v * lanes);
    }
}

inline void look_up(const Instruction& step, std::size_t width) {
    const Real last(static_cast<double>(step.size - 1));
    for (std::size_t i = 0; i < width; i += lanes) {
        const Real position = load(step.operands[0], i);
        const Real held = select(position > 0.0, xsimd::min(position, last), Real(0.0));
        alignas(64) std::uint64_t indices[lanes];
        (to_bits(xsimd::floor(held) + 0x1p52) - to_bits(Real(0x1p52))).store_aligned(indices);
        const Real found = by_lane([&](std::size_t lane) { return step.data[indices[lane]]; });
        maths::unless_nan(found, position, position).store_aligned(step.out + i);
    }
}

inline void interpolate(const Instruction& step, std::size_t width) {
    const double* const table = step.data;
    const Real last(static_cast<double>(step.size - 2));
    const Operand positions = step.operands[0];
    double* const out = step.out;
    for (std::size_t i = 0; i < width; i += lanes) {
        const Real position = load(positions, i);
        const Real whole =
            xsimd::floor(select(position > 0.0, xsimd::min(position, last), Real(0.0)));
        alignas(64) std::uint64_t indices[lanes];
        (to_bits(whole + 0x1p52) - to_bits(Real(0x1p52))).store_aligned(indices);
        const Real left = by_lane([&](std::size_t lane) { return table[indices[lane]]; });
        const Real right = by_lane([&](std::size_t lane) { return table[indices[lane] + 1]; });
        fma(right - left, position - whole, left).store_aligned(out + i);
    }
}

inline void execute(const Instruction* step, const Instruction* last, const double* memory,
                    std::size_t width, Stream* stream) {
    for (; step != last; ++step) {
        switch (step->op) {
#define EQUIVALENS_CASE(name, operands)               \
    case Op::name:                                    \
        map_row<operands, maths::name>(*step, width); \
        break;
            EQUIVALENS_ELEMENTWISE(EQUIVALENS_CASE)
#undef EQUIVALENS_CASE
            case Op::linear:
                if (width % (8 * lanes) == 0)
                    combine_rows<8>(*step, memory, width);
                else if (width % (4 * lanes) == 0)
                    combine_rows<4>(*step, memory, width);
                else
                    combine_rows<1>(*step, memory, width);
                break;
            case Op::lookup:
                look_up(*step, width);
                break;
            case Op::interpolate:
                interpolate(*step, width);
                break;
            case Op::normal:
            case Op::student:
                draw_by_ziggurat(*step, width, *stream);
                break;
            case Op::uniform:
                draw_uniform(step->out, width, step->data[0], step->data[1], *stream);
                break;
            case Op::gamma:
                draw_gamma_row(*step, width, *stream);
                break;
            default:  // the other nodes never become instructions
                break;
        }
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
