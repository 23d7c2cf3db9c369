#include <algorithm>
#include <cmath>

#include "equivalens/array_program.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "montecarlo/random.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

// Each strip of tiles has its own random numbers, so that it can be run alone.
constexpr std::size_t tiles_in_a_strip = 32;
constexpr std::size_t products_between_polls = 1 << 24;

/// The numbers of one element, for each trial.
class Lanes {
public:
    Lanes(const ElementView& view, std::size_t element, std::size_t width) : step_(view.has_lanes) {
        const std::size_t place = view.is_fixed ? 0 : element;
        const std::size_t index = view.indices ? view.indices[place] : place;
        first_ = view.data + (view.has_lanes ? index * width : index);
    }
    double operator[](std::size_t lane) const { return first_[lane * step_]; }

private:
    const double* first_;
    std::size_t step_;
};

/// Over rows of `width` numbers. With `keeps_each`, every partial result has its own row.
template <class Combine>
void fold_rows(const Axis& axis, std::size_t width, bool keeps_each, const double* in, double* out,
               Combine combine) {
    for (std::size_t block = 0; block < axis.outer; ++block, out += width) {
        std::copy_n(in, width, out);
        in += width;
        for (std::size_t row = 1; row < axis.length; ++row, in += width) {
            const double* const before = out;
            out += keeps_each * width;
            for (std::size_t k = 0; k < width; ++k) out[k] = combine(before[k], in[k]);
        }
    }
}

void weigh(const Kernels& code, const ArrayData& data, std::size_t width, const double* in,
           double* out) {
    const std::size_t step = data.is_convolution ? 0 : data.span;
    const RowWeights weights{data.numbers.begin(), data.rows,         data.span, step,
                             data.is_convolution,  data.is_triangular};
    for (std::size_t block = 0, work = 0; block < data.axis.outer; ++block) {
        code.weigh_rows(weights, in + block * data.axis.length * width, width,
                        out + block * data.rows * width);
        if ((work += data.rows * data.span * width) > products_between_polls)
            work = 0, poll_interrupt();
    }
}

// Most trials of one element lie between the same two knots.
void search(const ElementView& knots, std::size_t count, const ElementView& points,
            std::size_t size, std::size_t width, double* out) {
    constexpr double infinity = std::numeric_limits<double>::infinity(),
                     ends[] = {-infinity, infinity};
    const auto knot = [&](std::size_t index) {
        return index < count ? Lanes(knots, index, width)
                             : Lanes({ends + (index == count), false, true, nullptr}, 0, width);
    };
    std::size_t found = 0;
    Lanes below = knot(found - 1), above = knot(found);
    for (std::size_t i = 0; i < size; ++i) {
        const Lanes x(points, i, width);
        for (std::size_t lane = 0; lane < width; ++lane) {
            if (!(below[lane] <= x[lane] && x[lane] < above[lane])) {
                // Outwards from there in growing steps, and then by halves.
                const auto is_passed = [&](std::size_t index) {
                    return knot(index)[lane] <= x[lane];
                };
                std::size_t end = found;
                for (std::size_t step = 1; found && !is_passed(found - 1); step *= 2)
                    found -= std::min(step, found);
                for (std::size_t step = 1; end < count && is_passed(end); step *= 2)
                    end = std::min(end + step, count);
                while (found < end)
                    if (const std::size_t middle = (found + end) / 2; is_passed(middle))
                        found = middle + 1;
                    else
                        end = middle;
                below = knot(found - 1), above = knot(found);
            }
            *out++ = static_cast<double>(static_cast<std::int64_t>(found));
        }
    }
}

void take(const ElementView& table, std::size_t count, const ElementView& indices, std::size_t size,
          std::size_t width, double* out) {
    const double last = static_cast<double>(count - 1);
    const auto fill = [&](auto entry) {
        for (std::size_t i = 0; i < size; ++i) {
            const Lanes index(indices, i, width);
            for (std::size_t lane = 0; lane < width; ++lane)
                *out++ = entry(
                    static_cast<std::int64_t>(std::max(0.0, std::min(index[lane], last))), lane);
        }
    };
    const double* const data = table.data;
    if (table.indices || table.is_fixed)
        fill([&](std::size_t at, std::size_t lane) { return Lanes(table, at, width)[lane]; });
    else if (table.has_lanes)
        fill([=](std::size_t at, std::size_t lane) { return data[at * width + lane]; });
    else
        fill([=](std::size_t at, std::size_t) { return data[at]; });
}

void call_for_each_trial(const ArrayData& data, std::size_t width, const double* in, double* out) {
    std::vector<double> operand(data.operand_sizes[0]), result(data.size);
    for (std::size_t lane = 0; lane < width; ++lane) {
        for (std::size_t i = 0; i < operand.size(); ++i) operand[i] = in[i * width + lane];
        data.function->evaluate(operand.data(), result.data());
        for (std::size_t i = 0; i < result.size(); ++i) out[i * width + lane] = result[i];
        poll_interrupt();
    }
}

void call_in_lanes(const Stage::Runner& runner, const ArrayData& data, std::size_t width,
                   const double* in, double* out) {
    std::vector<const double*> operands(data.operand_sizes[0]);
    std::vector<double*> results(data.size);
    for (std::size_t i = 0; i < operands.size(); ++i) operands[i] = in + i * width;
    for (std::size_t i = 0; i < results.size(); ++i) results[i] = out + i * width;
    runner(operands, results);
}

}  // namespace

ArrayMachine::ArrayMachine(const ArrayProgram& program, const Kernels& code, std::size_t width)
    : program_(program),
      code_(code),
      width_(width),
      memory_(large_room(program.stored_ * width)),
      passes_(program.steps_.size()) {
    for (std::size_t index = 0; index < passes_.size(); ++index) {
        const Step& step = program.steps_[index];
        if (!step.pass && step.node.op == Op::function && width > 1)
            if (const auto stage = step.node.array->function->stage())
                passes_[index].runner = stage->runner(code, width);
        if (!step.pass) continue;
        const std::size_t rows = step.pass->working_rows();
        const std::size_t numbers = std::max<std::size_t>(width, rows <= 20    ? 256
                                                                 : rows <= 200 ? 128
                                                                               : 64);
        Pass& pass = passes_[index];
        pass.tile = std::min(step.size, numbers / width);
        pass.machine =
            std::make_unique<Machine>(*step.pass, code, whole_vectors(pass.tile * width));
        for (std::size_t k = 0; k < step.pass->outputs(); ++k)
            pass.outputs.push_back(pass.machine->output(k));
        pass.first_stream = streams_;
        streams_ += (step.size - 1) / (pass.tile * tiles_in_a_strip) + 1;
    }
}

ArrayMachine::~ArrayMachine() = default;

ElementView ArrayMachine::view(const ArrayProgram::Place& place) const {
    return {place.numbers.size ? place.numbers.begin() : at(place.offset), !place.numbers.size,
            place.is_fixed, place.gather ? place.gather->indices.data() : nullptr};
}

void ArrayMachine::run(std::uint64_t seed, std::uint64_t batch, const Reader& read,
                       const Filter& is_wanted) {
    for (std::size_t index = 0; index < passes_.size(); ++index) {
        const Step& step = program_.steps_[index];
        step.pass ? run_pass(step, passes_[index], seed, batch, read, is_wanted)
                  : run_node(step, passes_[index].runner);
    }
}

void ArrayMachine::run_pass(const Step& step, Pass& pass, std::uint64_t seed, std::uint64_t batch,
                            const Reader& read, const Filter& is_wanted) {
    Machine& machine = *pass.machine;
    std::vector<std::pair<ElementView, double*>> loads;
    for (std::size_t k = 0; k < step.operands.size(); ++k)
        if (step.operands[k].is_fixed)
            code_.load_elements(view(step.operands[k]), 0, pass.tile, width_, machine.input(k));
        else
            loads.emplace_back(view(step.operands[k]), machine.input(k));

    const std::size_t strip = pass.tile * tiles_in_a_strip;
    for (std::size_t start = 0; start < step.size; start += strip) {
        const std::size_t end = std::min(start + strip, step.size);
        const auto is_read = [&](const auto& outlet) {
            return is_wanted(outlet.first, start, end - start);
        };
        if (is_wanted && step.results.empty() && std::ranges::none_of(step.outlets, is_read))
            continue;
        Stream stream =
            stream_for_block(seed, batch * streams_ + pass.first_stream + start / strip);
        for (std::size_t first = start; first < end; first += pass.tile) {
            const std::size_t count = std::min(pass.tile, end - first);
            for (const auto& [from, row] : loads)
                code_.load_elements(from, first, count, width_, row);
            machine.run(&stream);
            for (std::size_t k = 0; k < step.results.size(); ++k)
                std::copy_n(pass.outputs[k], count * width_, at(step.results[k] + first));
            for (const auto& [outlet, output] : step.outlets)
                read(outlet, first, count, &pass.outputs[output]);
        }
        if (start) poll_interrupt();
    }
}

void ArrayMachine::run_node(const Step& step, const Stage::Runner& runner) {
    const ArrayData& data = *step.node.array;
    const std::vector<std::size_t>& sizes = data.operand_sizes;
    const ElementView first = view(step.operands[0]);
    if (step.copy) code_.load_elements(first, 0, sizes[0], width_, at(*step.copy));
    const double* const in = step.copy ? at(*step.copy) : first.data;
    const std::size_t row = data.axis.inner * width_;
    double* out = at(step.results[0]);
    switch (step.node.op) {
        case Op::concatenate:
            for (std::size_t k = 0; k < sizes.size(); out += sizes[k++] * width_)
                code_.load_elements(view(step.operands[k]), 0, sizes[k], width_, out);
            return;
        case Op::search:
            return search(first, sizes[0], view(step.operands[1]), data.size, width_, out);
        case Op::take:
            return take(first, sizes[0], view(step.operands[1]), data.size, width_, out);
        case Op::function:
            return runner ? call_in_lanes(runner, data, width_, in, out)
                          : call_for_each_trial(data, width_, in, out);
        case Op::cumsum:
            return fold_rows(data.axis, row, true, in, out, std::plus());
        case Op::product:
            return fold_rows(data.axis, row, false, in, out, std::multiplies());
        case Op::least:  // NaN wins, as in NumPy
            return fold_rows(data.axis, row, false, in, out,
                             [](double a, double b) { return ((b < a) | (b != b)) ? b : a; });
        case Op::greatest:
            return fold_rows(data.axis, row, false, in, out,
                             [](double a, double b) { return ((b > a) | (b != b)) ? b : a; });
        default:
            return weigh(code_, data, row, in, out);
    }
}

void evaluate_arrays(const Values& values, const std::vector<std::span<double>>& targets) {
    if (values.empty()) return;
    std::vector<Outlet> outlets;
    for (std::size_t k = 0; k < values.size(); ++k)
        outlets.push_back({{values[k]}, targets.at(k).size()});
    const ArrayProgram program(outlets);
    ArrayMachine(program, kernels(), 1)
        .run(0, 0,
             [&](std::size_t outlet, std::size_t first, std::size_t count,
                 const double* const* rows) {
                 std::copy_n(rows[0], count, targets[outlet].data() + first);
             });
}

}  // namespace equivalens
