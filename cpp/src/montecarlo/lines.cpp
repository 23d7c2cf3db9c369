#include "montecarlo/lines.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "equivalens/interrupt.hpp"
#include "montecarlo/random.hpp"

namespace equivalens {

namespace {

using Eigen::ArrayXd;

constexpr std::uint64_t first_block_of_lines = 1ull
                                               << 63;  // beyond those of any run, and of the guard
constexpr int most_rounds = 10;
constexpr double normal_reach = 6.5;  // beyond which a crossing changes no probability
constexpr double least_share = 0.1;   // of u, that the variable of the lines must give
constexpr double fewest_near_the_end = 40;
// Rare lines of a smooth model only skew the mean, and the guard's range is far wider than theirs.
constexpr double cases_if_smooth = 1.5;
constexpr double most_slope_ratio = 3;  // between Y and L, along a line

struct Shares {
    ArrayXd below, density;
};

/// The standard normal distribution, by cubic pieces that are within 1e-10 of it. That is ten times
/// as fast as erfc.
class NormalTable {
public:
    NormalTable() {
        const auto below = [](double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; };
        const auto rise = [](double z) {
            return std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2 / per_unit;
        };
        for (double z = -reach; z < reach; z += 1 / per_unit) {
            const double next = z + 1 / per_unit, whole = below(next) - below(z);
            pieces_.push_back({below(z), rise(z), 3 * whole - 2 * rise(z) - rise(next),
                               rise(z) + rise(next) - 2 * whole});
        }
    }

    Shares at(const ArrayXd& t) const {
        Shares found{ArrayXd(t.size()), ArrayXd(t.size())};
        for (Eigen::Index i = 0; i < t.size(); ++i) {
            const double position =
                std::max(0.0, std::min((t[i] + reach) * per_unit, 2 * reach * per_unit - 1));
            const int piece = static_cast<int>(position);
            const auto& [a, b, c, d] = pieces_[piece];
            const double s = position - piece;
            found.below[i] = a + s * (b + s * (c + s * d));
            found.density[i] = (b + s * (2 * c + 3 * s * d)) * per_unit;
        }
        return found;
    }

private:
    static constexpr double reach = 8, per_unit = 64;
    std::vector<std::array<double, 4>> pieces_;
};

/// Of the standard normal distribution, or of the uniform one between -1/2 and 1/2.
Shares shares_at(const ArrayXd& t, bool is_uniform) {
    if (is_uniform) return {(t + 0.5).max(0.0).min(1.0), (t.abs() < 0.5).cast<double>()};
    static const NormalTable normal;
    return normal.at(t);
}

}  // namespace

/// The lines of one end. Signs are turned so that it is a low end, and Y rises with t.
class Lines::Bundle {
public:
    Bundle(Lines& lines, const EndSearch& search)
        : lines_(lines),
          search_(search),
          sign_(-search.side),
          direction_(lines.direction_of(search.output)) {
        const LinearModel& model = lines.linear_.models[search.output];
        const Eigen::Index count = lines.drawn_.rows();
        ArrayXd variance = ArrayXd::Zero(count), along = variance, linear = variance + model.offset;
        for (std::size_t j = 0; j < lines.nodes_.size(); ++j) {
            const Variable& variable = lines.variables_[j];
            linear += model.slopes[j] * lines.drawn_.col(j);
            if (direction_.weights[j] == 0) continue;
            along += model.slopes[j] * (lines.drawn_.col(j) - variable.centre);
            const double part = model.slopes[j] * direction_.weights[j];
            if (variable.stretch < 0)
                variance += part;
            else
                variance += part * lines.drawn_.col(variable.stretch).square();
        }
        linear_slope_ = variance.sqrt();
        drawn_t_ = sign_ * along / linear_slope_;
        linear_rest_ = sign_ * (linear - along);
    }

    std::optional<LineEnd> find() {
        end_ = sign_ * (sign_ > 0 ? search_.control.low : search_.control.high);
        const ArrayXd linear_below = shares(where_linear(end_)).below;
        const double wanted = linear_below.mean();
        t_ = held(where_linear(end_)), y_ = values_at(t_), slope_ = linear_slope_;
        for (int round = 0;; ++round) {
            if (!y_.allFinite() || round == most_rounds) return {};
            const Shares at = shares(crossings(end_));
            const ArrayXd densities = at.density / slope_;
            const double density = densities.mean();
            if (!(std::pow(densities.sum(), 2) > fewest_near_the_end * densities.square().sum()))
                return LineEnd{sign_ * end_, INFINITY, 1, 0, 0, 0};
            const double step = (wanted - at.below.mean()) / density;
            end_ += step;
            const ArrayXd next = held(crossings(end_));
            if (std::max(std::abs(step), ((next - t_).abs() * slope_).maxCoeff()) <
                search_.precision)
                return concluded(at.below + step * densities - linear_below, density, wanted);
            if (!move_to(next)) return {};
        }
    }

private:
    Shares shares(const ArrayXd& t) const { return shares_at(t, direction_.is_uniform); }
    ArrayXd held(const ArrayXd& t) const {
        const double reach = direction_.is_uniform ? 0.5 : normal_reach;
        return t.max(-reach).min(reach);
    }
    ArrayXd where_linear(double level) const { return (level - linear_rest_) / linear_slope_; }
    ArrayXd crossings(double level) const { return t_ + (level - y_) / slope_; }

    /// A step of the secant method. False if a slope is unlike that of L.
    bool move_to(const ArrayXd& t) {
        const ArrayXd y = values_at(t);
        slope_ = ((t - t_).abs() * slope_ > search_.precision).select((y - y_) / (t - t_), slope_);
        t_ = t, y_ = y;
        return (slope_ < most_slope_ratio * linear_slope_).all() &&
               (most_slope_ratio * slope_ > linear_slope_).all();
    }

    std::optional<LineEnd> concluded(const ArrayXd& differences, double density, double wanted) {
        // Only where L is within the departures of the end can Y lie on either side of it. Each
        // line is tried at one place there, for a second crossing.
        const auto [least, most] =
            std::minmax({sign_ * search_.departures.least, sign_ * search_.departures.most});
        const ArrayXd from = held(where_linear(end_ - most)), to = held(where_linear(end_ - least));
        const Eigen::Index count = t_.size();
        const ArrayXd tried =
            from + (to - from) * ArrayXd::LinSpaced(count, 0.5, count - 0.5) / count;
        const ArrayXd excess = values_at(tried) - end_,
                      expected = (tried - crossings(end_)) * slope_;
        const auto is_clear = excess.abs().min(expected.abs()) > search_.precision;
        if (!excess.allFinite() || (is_clear && excess * expected < 0).any()) return {};

        const ArrayXd windows = shares(to).below - shares(from).below;
        const double at_stake = search_.is_smooth ? cases_if_smooth * windows.mean()
                                                  : cases_to_be_seen * windows.maxCoeff();
        const double beyond = shares(crossings(sign_ * search_.linear_end)).below.mean();
        return LineEnd{sign_ * end_,
                       std::sqrt(differences.square().mean() / (count - 1)) / density,
                       density,
                       at_stake / count,
                       search_.control.tail * beyond / wanted,
                       search_.precision};
    }

    ArrayXd values_at(const ArrayXd& t) const {
        const ArrayXd moves = sign_ * (t - drawn_t_) / linear_slope_;
        const Eigen::Index width = lines_.width_;
        Machine& machine = *lines_.machine_;
        ArrayXd y(t.size());
        for (Eigen::Index first = 0; first < t.size(); first += width) {
            const auto column = [&](Eigen::Index j) {
                return lines_.drawn_.col(j).segment(first, width);
            };
            const auto move = moves.segment(first, width);
            for (std::size_t j = 0; j < lines_.nodes_.size(); ++j) {
                Eigen::Map<ArrayXd> input(machine.input(j), width);
                if (const int stretch = lines_.variables_[j].stretch; stretch < 0)
                    input = column(j) + direction_.weights[j] * move;
                else
                    input = column(j) + direction_.weights[j] * move * column(stretch).square();
            }
            machine.run();
            y.segment(first, width) =
                Eigen::Map<const ArrayXd>(machine.output(search_.output), width);
            if (first) poll_interrupt();
        }
        return sign_ * (y - search_.control.centre);
    }

    Lines& lines_;
    const EndSearch& search_;
    double sign_, end_ = 0;
    Direction direction_;
    ArrayXd drawn_t_, linear_slope_, linear_rest_;  // L is its rest plus its slope times t
    ArrayXd t_, y_, slope_;                         // of Y, where each line was last tried
};

Lines::Lines(const Values& outputs, const Linearisation& linear, const Kernels& code)
    : linear_(linear), code_(code), drawing_(drawing_program(outputs)), model_(outputs, nodes_) {}

/// A t is drawn as a normal with a stretch, so that it is normal along a line.
Program Lines::drawing_program(const Values& outputs) {
    Graph &trial = *outputs.at(0).graph, graph;
    for (const Draws& source : linear_.sources)
        nodes_.insert(nodes_.end(), source.nodes.begin(), source.nodes.end());
    Values values, stretches, others;
    for (const auto& [shape, dof, nodes] : linear_.sources) {
        const bool is_student = shape == Shape::student;
        if (is_student) stretches.push_back(apply(Op::sqrt, {dof / 2 / graph.gamma(dof / 2)}));
        for (const int id : nodes) {
            const Node& node = trial.nodes()[id];
            Variable& variable = variables_.emplace_back(Variable{shape});
            if (is_student) {
                const bool is_standard = node.op != Op::student;
                variable = {shape, is_standard ? 0 : node.data[0], is_standard ? 1 : node.data[1],
                            static_cast<int>(nodes_.size() + stretches.size() - 1)};
                values.push_back(graph.normal(0, variable.scale) * stretches.back() +
                                 variable.centre);
            } else if (shape == Shape::normal || shape == Shape::uniform) {
                variable.centre = node.data[0] + (shape == Shape::uniform ? node.data[1] / 2 : 0);
                variable.scale = node.data[1];
                values.push_back(graph.repeat(node, {}));
            } else {
                others.push_back({&trial, id});
                values.emplace_back();
            }
        }
    }
    if (!others.empty()) others = graph.substitute(others, {}, {});
    for (auto next = others.begin(); Value& value : values)
        if (!value.graph) value = *next++;
    return Program(joined(values, stretches));
}

Lines::Direction Lines::direction_of(std::size_t output) const {
    const LinearModel& model = linear_.models[output];
    double total = model.normal_variance, normal = 0, uniform = 0;
    for (const Summand& summand : model.others) total += summand.spread * summand.spread;
    std::vector<double> weights(nodes_.size());
    std::size_t widest = 0;
    for (std::size_t j = 0; j < nodes_.size(); ++j) {
        const double scale = variables_[j].scale, part = std::pow(model.slopes[j] * scale, 2);
        if (variables_[j].shape != Shape::uniform)
            normal += part, weights[j] = model.slopes[j] * scale * scale;
        else if (part / 12 > uniform)
            uniform = part / 12, widest = j;
    }
    if (normal >= uniform / 4) return {weights, false, std::sqrt(normal / total)};
    std::ranges::fill(weights, 0);
    weights[widest] = model.slopes[widest] * std::pow(variables_[widest].scale, 2);
    return {weights, true, std::sqrt(uniform / total)};
}

std::size_t Lines::fewest_for(std::size_t output) const {
    if (!(direction_of(output).share >= least_share)) return 0;
    return linear_.models[output].others.empty() ? 64 : 512;
}

void Lines::draw(std::size_t count, std::uint64_t seed) {
    const std::size_t width = std::min(count, drawing_.width());
    Machine machine(drawing_, code_, width);
    Stream stream = stream_for_block(seed, first_block_of_lines + count);
    drawn_.resize(count, drawing_.outputs());
    for (std::size_t first = 0; first < count; first += width) {
        machine.run(&stream);
        for (Eigen::Index k = 0; k < drawn_.cols(); ++k)
            std::copy_n(machine.output(k), width, &drawn_(first, k));
    }
    width_ = std::min(count, model_.width());
    machine_.emplace(model_, code_, width_);
}

std::optional<LineEnd> Lines::find(const EndSearch& search) { return Bundle(*this, search).find(); }

}  // namespace equivalens
