// The end of an interval, from lines through the space of the draws.
//
// A line holds all draws fixed but one variable t, whose distribution F is known: the direction in
// which normal sources raise the linear model L most, or else one uniform source. If the output Y
// crosses q just once, at t*, then P(Y < q) is the mean of F(t*) over random lines. The same mean
// for L, whose probabilities are known, is subtracted, which leaves very little variance.
#pragma once

#include <Eigen/Core>

#include "montecarlo/guard.hpp"

namespace equivalens {

/// What is asked of one end of one output. Values are deviations from the centre of L.
struct EndSearch {
    std::size_t output;
    double side;  // -1 for the low end, and 1 for the high one
    Control control;
    Range departures;   // of Y from L
    double linear_end;  // of the claim
    double precision;   // of each crossing
    bool is_smooth;     // so that no rare line behaves unlike the others
};

struct LineEnd {
    double value, standard_error;  // which is infinite if too few lines come near the end
    double density;
    double unseen_share;  // by which rare lines, or further crossings, could change the tail
    double share_beyond;  // the linear end
    double precision;     // as was asked for
};

class Lines {
public:
    Lines(const Values& outputs, const Linearisation& linear, const Kernels& code);

    /// Zero if no variable moves this output enough.
    std::size_t fewest_for(std::size_t output) const;
    std::size_t sources() const { return nodes_.size(); }

    /// The count is a power of two, and 64 or more.
    void draw(std::size_t count, std::uint64_t seed);
    /// None if a line has no value somewhere, or does not cross plainly.
    std::optional<LineEnd> find(const EndSearch& search);

private:
    /// A source's node. A normal or t is centre + scale * stretch * z.
    struct Variable {
        Shape shape;
        double centre = 0, scale = 0;  // of a uniform one, its middle and its width
        int stretch = -1;              // the column of that
    };
    /// The weight of each variable in the direction of the lines, and their part of u.
    struct Direction {
        std::vector<double> weights;
        bool is_uniform;
        double share;
    };
    class Bundle;

    Program drawing_program(const Values& outputs);
    Direction direction_of(std::size_t output) const;

    const Linearisation& linear_;
    const Kernels& code_;
    std::vector<int> nodes_;
    std::vector<Variable> variables_;
    Program drawing_, model_;
    Eigen::ArrayXXd drawn_;  // a row for each line: the variables, and then the stretches
    std::optional<Machine> machine_;
    std::size_t width_ = 0;
};

}  // namespace equivalens
