#pragma once

#include <cmath>
#include <optional>

#include "equivalens/curve.hpp"
#include "equivalens/errors.hpp"

namespace equivalens {

/// Solves f(x) = y, first among the data and then on the curve's continuation from each end.
class Inverter {
public:
    /// The data lie from `low` to `high`. It refers to the curve and its parameters.
    Inverter(const Curve& curve, const Vector& inner, double low, double high)
        : curve_(curve), inner_(inner) {
        width_ = high > low ? high - low : std::max(std::abs(high), 1.0);
        const Vector grid = Vector::LinSpaced(1025, low, high);
        const Local along = curve.local(grid, inner);
        // The ends, the turning points and the poles cut the range into monotonic pieces.
        const auto point = [&](Index i) { return Point{grid[i], along.value[i], along.slope[i]}; };
        Point start = first_ = point(0);
        last_ = point(grid.size() - 1);
        for (Index i = 1; i < grid.size(); ++i) {
            const Point before = point(i - 1), after = point(i);
            if (continues(before, after)) continue;
            if (is_defined(before)) pieces_.push_back({start, last_with_slope(before, after)});
            start = is_defined(after) ? last_with_slope(after, before) : after;
        }
        if (is_defined(last_)) pieces_.push_back({start, last_});
    }

    double solve(double y, Index index) const {
        std::vector<double> roots;
        for (const auto& [from, to] : pieces_)
            if (brackets(from, to, y) && from.x < to.x) roots.push_back(root(from, to, y));
        if (roots.empty())
            for (const std::optional<double> found : {beyond(first_, -1, y), beyond(last_, 1, y)})
                if (found) roots.push_back(*found);
        const std::string which = text("y, point ", index + 1, ": the curve ");
        if (roots.empty()) throw InputError(text(which, "does not reach ", y));
        if (roots.size() > 1)
            throw InputError(text(which, "takes the value ", y, " at both x = ", roots[0],
                                  " and x = ", roots[1], ", so its inverse is not unique"));
        return roots[0];
    }

private:
    struct Point {
        double x, y, slope;
    };

    Point at(double x) const {
        const Local local = curve_.local(Vector::Constant(1, x), inner_);
        return {x, local.value[0], local.slope[0]};
    }

    static bool brackets(Point a, Point b, double y) {
        return (a.y <= y && y <= b.y) || (b.y <= y && y <= a.y);
    }

    static bool is_defined(Point point) {
        return std::isfinite(point.y) && !std::isnan(point.slope);
    }

    /// Across a pole, the value moves against the slope.
    static bool continues(Point from, Point to) {
        const double rise = (from.slope > 0) == (to.x > from.x) ? to.y - from.y : from.y - to.y;
        return is_defined(from) && is_defined(to) && (to.slope > 0) == (from.slope > 0) &&
               rise >= -1e-9 * (std::abs(from.y) + std::abs(to.y));
    }

    /// Bisects for where the curve turns or ends.
    Point last_with_slope(Point good, Point bad) const {
        for (int count = 0; count < 60; ++count) {
            const Point middle = at((good.x + bad.x) / 2);
            (continues(good, middle) ? good : bad) = middle;
        }
        return good;
    }

    double root(Point a, Point b, double y) const {
        if (a.y > b.y) std::swap(a, b);
        Point here = y - a.y < b.y - y ? a : b;
        for (int count = 0; count < 200 && here.y != y; ++count) {
            double x = here.x + (y - here.y) / here.slope;
            if (!((x - a.x) * (x - b.x) < 0)) x = (a.x + b.x) / 2;
            if (std::abs(x - here.x) <= 2e-16 * std::abs(x)) return x;
            here = at(x);
            (here.y < y ? a : b) = here;
        }
        return here.x;
    }

    std::optional<double> beyond(Point from, double direction, double y) const {
        if (!((y - from.y) * from.slope * direction > 0)) return {};
        for (double step = width_ / 64; step < 1e15 * width_; step *= 2) {
            Point to = at(from.x + direction * step);
            const bool ends = !continues(from, to);
            if (ends) to = last_with_slope(from, to);
            if (brackets(from, to, y)) return root(from, to, y);
            if (ends) break;
            from = to;
        }
        return {};
    }

    const Curve& curve_;
    const Vector& inner_;
    double width_;
    Point first_, last_;
    std::vector<std::pair<Point, Point>> pieces_;
};

}  // namespace equivalens
