#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "equivalens/covariance.hpp"
#include "equivalens/graph.hpp"

namespace equivalens {

/// A curve and its derivatives, a row for each point.
struct Local {
    Vector value, slope;  // f and df/dx
    Matrix by_params;     // df/db
};

/// Second derivatives: by x twice, by x and b, and by b twice (p * p columns).
struct Bend {
    Vector xx;
    Matrix xb, bb;
};

/// t = (x - centre) / scale runs from -1 to 1 over the points.
struct Span {
    double centre, scale;

    static Span about_middle(const Vector& x) {
        const double half = x.maxCoeff() / 2 - x.minCoeff() / 2;
        return {x.minCoeff() + half, half > 0 ? half : 1};
    }
    static Span about_zero(const Vector& x) {
        const double largest = x.cwiseAbs().maxCoeff();
        return {0, largest > 0 ? largest : 1};
    }
    Value reduce(Value x) const { return (x - centre) * (1 / scale); }
};

/// y = f(x; b), set up for one range of x.
///
/// The solver works with inner parameters b, which a curve chooses to be well conditioned over
/// that range. Users see a = publish(b).
class Curve {
public:
    virtual ~Curve() = default;

    /// The names of the published parameters.
    virtual std::vector<std::string> names() const = 0;
    virtual Index size() const = 0;
    virtual Value express(Value x, const Values& b) const = 0;
    virtual Values express_published(const Values& b) const { return b; }

    /// The values of b to try as a start. The solver first fits the leading `linear_size()`.
    virtual std::vector<Vector> starts() const { return {Vector::Zero(size())}; }
    virtual Index linear_size() const { return size(); }

    /// Only for a polynomial in t, whose coefficients are then b. It has faster paths.
    virtual std::optional<Span> span() const { return {}; }
    /// Throws InputError if a fit at b has no meaningful published parameters.
    virtual void require_publishable(const Vector&) const {}

    virtual Local local(const Vector& x, const Vector& b) const = 0;
    virtual Bend bend(const Vector& x, const Vector& b) const = 0;
    /// Gives a, and sets `jacobian` to da/db.
    virtual Vector publish(const Vector& b, Matrix& jacobian) const = 0;
};

/// Sets up a kind of curve for given abscissae.
struct Model {
    enum class Line { no, through_origin, with_intercept };

    std::function<std::shared_ptr<const Curve>(const Vector& x)> make;
    Index size;
    Line line = Line::no;

    /// The values of some parameters, by their place. A model then has only the others.
    using Held = std::map<Index, double>;

    /// "line", "proportional", "quadratic", "cubic", "power" or "exponential".
    static Model named(const std::string& name, const Held& held = {});
    /// The sum of a_j x^(powers_j).
    static Model powers(const std::vector<double>& powers, const Held& held = {});
    /// `value` belongs to a graph whose inputs are x and then the parameters.
    static Model expression(Value value, std::vector<std::string> names, Vector start);
};

}  // namespace equivalens
