#include "montecarlo/line_rulings.hpp"

#include <utility>

#include "montecarlo/limits.hpp"
#include "montecarlo/lines.hpp"

namespace equivalens {

namespace {

// The most are a little under the fewest trials of a verdict by counts.
constexpr std::uint64_t fewest_guard_trials = 2048, most_guard_trials = 65'536;
constexpr double errors_to_decide = 4.5;   // more than for counts, as they come from few lines
constexpr double finest_precision = 1e-6;  // of u, which is well above the error of a refit
constexpr double most_departure = 2;       // of u, from the least to the largest
// Of the lines times the outputs, and of the lines times the sources.
constexpr std::uint64_t most_bundled_lines = 1 << 21, most_drawn_numbers = 1 << 23;
// Where a feature may hide anywhere, the guard limits the verdict, and more lines would be wasted.
constexpr std::size_t most_rough_lines = 4096;
constexpr std::size_t most_outputs = 64;

/// The ends of one output, as the lines give them.
struct Ends {
    Limits limits;
    Control control;
    LineEnd low = {}, high = {};

    /// What the lines themselves may be wrong by.
    static double error_of(const LineEnd& end) {
        return errors_to_decide * end.standard_error + end.unseen_share / end.density +
               end.precision;
    }

    /// If a further share of the trials, `unseen`, might lie anywhere. The error of the lines may
    /// be `stretched`, to see whether it leaves room.
    Verdict verdict_of(const LineEnd& end, double unseen, double stretched) const {
        const double distance =
            std::abs(control.centre - (&end == &low ? limits.low : limits.high) + end.value);
        const double error =
            stretched * error_of(end) + (control.error + unseen) / end.density + limits.blur;
        if (distance - error > limits.tolerance) return Verdict::failed;
        return distance + error <= limits.tolerance ? Verdict::passed : Verdict::undecided;
    }

    Verdict verdict(double unseen, double stretched = 1) const {
        return std::max(verdict_of(low, unseen, stretched), verdict_of(high, unseen, stretched));
    }

    /// The largest error of an open end, as a share of that which `trials` with a control variate
    /// would have. Those count only where the output and its linear model lie on different sides of
    /// an end.
    double against_trials(double trials, double unseen) const {
        double worst = 0;
        for (const auto& [end, linear] :
             {std::pair<const LineEnd&, double>{low, control.low}, {high, control.high}}) {
            if (verdict_of(end, unseen, 1) == Verdict::passed) continue;
            const double of_trials =
                3 * std::sqrt(std::abs(end.value - linear) / end.density / trials);
            worst = std::max(worst, (error_of(end) + unseen / end.density) /
                                        (of_trials + control.error / end.density));
        }
        return worst;
    }

    Ruling ruling(double unseen, std::uint64_t lines) const {
        const auto error = [&](const LineEnd& end) {
            return std::hypot(end.standard_error, end.precision / 100, control.error / end.density);
        };
        return {verdict(unseen),
                limits.low,
                limits.high,
                limits.tolerance,
                control.centre + low.value,
                control.centre + high.value,
                error(low),
                error(high),
                std::clamp(1 - low.share_beyond - high.share_beyond, 0.0, 1.0),
                lines};
    }
};

class LineJudge {
public:
    LineJudge(const Values& outputs, const Linearisation& linear, std::span<const Claim> claims,
              std::uint64_t seed, const Kernels& code)
        : claims_(claims),
          linear_(linear),
          seed_(seed),
          guard_(outputs, linear, seed, code),
          lines_(outputs, linear, code) {}

    std::optional<LineRulings> rule(const Criteria& criteria) {
        std::size_t count = 0;
        for (std::size_t i = 0; i < claims_.size(); ++i) {
            if (!lines_.fewest_for(i)) return {};
            count = std::max(count, lines_.fewest_for(i));
        }
        const std::size_t most =
            std::min(most_bundled_lines / claims_.size(), most_drawn_numbers / lines_.sources());
        if (count > most || !guards(fewest_guard_trials) || !find_controls(criteria)) return {};
        lines_.draw(count, seed_);
        // An end that has passed stands, unless the guard has seen more since.
        for (std::uint64_t known = 0;
             find_ends(count, std::exchange(known, guard_.trials()) == guard_.trials());) {
            if (is_decided(guard_.trials())) return rulings(count);
            // More trials help only if the lines leave them room.
            const bool can_add_lines =
                4 * count <= std::min(most, guard_.is_smooth() ? most : most_rough_lines);
            std::uint64_t trials = 2 * guard_.trials();
            while (trials <= most_guard_trials && !is_decided(trials, can_add_lines ? 2 : 1.2))
                trials *= 2;
            if (trials <= most_guard_trials) {
                if (!guards(trials)) return {};
            } else if (can_add_lines && would_gain_by_lines() &&
                       (is_decided(most_guard_trials) || !is_finer_than_trials())) {
                lines_.draw(count *= 4, seed_);
            } else if (!is_finer_than_trials()) {
                return {};
            } else if (guard_.trials() >= most_guard_trials) {
                return rulings(count);
            } else if (!guards(most_guard_trials)) {
                return {};
            }
        }
        return {};
    }

private:
    /// False if a trial fails, or lies far from the linear model.
    bool guards(std::uint64_t trials) {
        if (!guard_.extend(trials)) return false;
        for (std::size_t i = 0; i < claims_.size(); ++i)
            if (const auto [least, most] = guard_.departures(i);
                !(most - least < most_departure * claims_[i].u))
                return false;
        return true;
    }

    bool find_controls(const Criteria& criteria) {
        for (std::size_t i = 0; i < claims_.size(); ++i) {
            const std::optional<Control> control = linear_.models[i].control((1 - criteria.p) / 2);
            if (!control) return false;
            ends_.push_back({Limits(claims_[i], criteria.digits), *control});
        }
        return true;
    }

    bool find_ends(std::size_t count, bool only_open) {
        for (std::size_t i = 0; i < ends_.size(); ++i) {
            Ends& own = ends_[i];
            const double precision =
                std::max({own.limits.tolerance / count, finest_precision * claims_[i].u,
                          20 * own.limits.blur});
            for (const double side : {-1, 1}) {
                LineEnd& end = side < 0 ? own.low : own.high;
                if (only_open &&
                    own.verdict_of(end, guard_.unseen_share(guard_.trials()), 2) == Verdict::passed)
                    continue;
                const double claimed =
                    (side < 0 ? own.limits.low : own.limits.high) - own.control.centre;
                const std::optional<LineEnd> found =
                    lines_.find({i, side, own.control, guard_.departures(i), claimed, precision,
                                 guard_.is_smooth()});
                if (!found) return false;
                end = *found;
            }
        }
        return true;
    }

    /// If the guard had so many trials.
    bool is_decided(std::uint64_t trials, double stretched = 1) const {
        const auto is_found = [](const Ends& own) {
            return std::isfinite(own.low.standard_error + own.high.standard_error);
        };
        if (!std::ranges::all_of(ends_, is_found)) return false;
        Verdict worst = Verdict::passed;
        for (const Ends& own : ends_)
            worst = std::max(worst, own.verdict(guard_.unseen_share(trials), stretched));
        return worst != Verdict::undecided;
    }

    /// Whether their error is still a good part of what the largest guard would leave.
    bool would_gain_by_lines() const {
        const double unseen = guard_.unseen_share(most_guard_trials);
        for (const Ends& own : ends_)
            for (const LineEnd* end : {&own.low, &own.high})
                if (own.verdict_of(*end, unseen, 2) == Verdict::undecided &&
                    Ends::error_of(*end) * end->density > (unseen + own.control.error) / 2)
                    return true;
        return false;
    }

    bool is_finer_than_trials() const {
        const double unseen = guard_.unseen_share(most_guard_trials);
        return std::ranges::all_of(ends_, [&](const Ends& own) {
            return own.against_trials(most_verdict_trials, unseen) < 1;
        });
    }

    LineRulings rulings(std::size_t count) const {
        LineRulings found{{}, guard_.trials()};
        for (const Ends& own : ends_)
            found.rulings.push_back(own.ruling(guard_.unseen_share(found.trials), count));
        return found;
    }

    std::span<const Claim> claims_;
    const Linearisation& linear_;
    std::uint64_t seed_;
    Guard guard_;
    Lines lines_;
    std::vector<Ends> ends_;
};

}  // namespace

std::optional<LineRulings> rule_by_lines(const Values& outputs, std::span<const Claim> claims,
                                         const Criteria& criteria, std::uint64_t seed,
                                         const Kernels& code) {
    const auto is_constant = [&](std::size_t i) {
        return claims[i].u == 0 && outputs[i].graph->is(outputs[i], claims[i].value);
    };
    Values moving;
    std::vector<Claim> open;
    for (std::size_t i = 0; i < outputs.size(); ++i)
        if (!is_constant(i)) moving.push_back(outputs[i]), open.push_back(claims[i]);
    if (moving.empty() || moving.size() > most_outputs) return {};
    const Linearisation linear = linearise(moving, code);
    if (linear.models.empty()) return {};
    std::optional<LineRulings> found = LineJudge(moving, linear, open, seed, code).rule(criteria);
    for (std::size_t i = 0; found && i < outputs.size(); ++i)
        if (const double value = claims[i].value; is_constant(i))
            found->rulings.insert(found->rulings.begin() + i,
                                  {Verdict::passed, value, value, 0, value, value, 0, 0, 1});
    return found;
}

}  // namespace equivalens
