// The built-in curves.
#include "regression/curves/models.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "equivalens/errors.hpp"
#include "regression/curves/expression_curve.hpp"

namespace equivalens {

namespace {

std::vector<std::string> numbered(Index count, Index first = 0) {
    std::vector<std::string> names;
    for (Index j = first; j < first + count; ++j) names.push_back(text("a", j));
    return names;
}

/// The powers of t from `lowest` (0 or 1) up. It is evaluated directly, as compiling an expression
/// would take longer than a small fit.
class Polynomial : public Curve {
public:
    Polynomial(Index lowest, Index size, Span span) : lowest_(lowest), size_(size), span_(span) {}

    std::vector<std::string> names() const override { return numbered(size_, lowest_); }
    Index size() const override { return size_; }
    std::optional<Span> span() const override { return span_; }

    Value express(Value x, const Values& b) const override {
        const Value t = span_.reduce(x);
        Value sum = b.back();
        for (Index j = size_ - 1; j-- > 0;) sum = multiply_add(sum, t, b[j]);
        return lowest_ ? sum * t : sum;
    }

    Values express_published(const Values& b) const override {
        return combine(*b[0].graph, to_monomials(), b);
    }

    Local local(const Vector& x, const Vector& b) const override {
        Matrix powers = basis(x, 0);
        return {powers.lazyProduct(b), basis(x, 1).lazyProduct(b), std::move(powers)};
    }

    Bend bend(const Vector& x, const Vector& b) const override {
        return {basis(x, 2).lazyProduct(b), basis(x, 1), Matrix()};
    }

    Vector publish(const Vector& b, Matrix& jacobian) const override {
        jacobian = to_monomials();
        return jacobian.lazyProduct(b);
    }

private:
    /// The derivative of the given order of each power of t.
    Matrix basis(const Vector& x, Index order) const {
        Matrix columns = Matrix::Zero(x.size(), size_);
        for (Index j = std::max<Index>(0, order - lowest_); j < size_; ++j) {
            const Index degree = lowest_ + j;
            double factor = 1;
            for (Index k = 0; k < order; ++k) factor *= (degree - k) / span_.scale;
            columns.col(j).setConstant(factor);
            for (Index k = order; k < degree; ++k)
                columns.col(j).array() *= (x.array() - span_.centre) * (1 / span_.scale);
        }
        return columns;
    }

    /// Column j holds the coefficients of x in t^j.
    Matrix to_monomials() const {
        Matrix map = Matrix::Zero(size_, size_);
        map(0, 0) = lowest_ ? 1 / span_.scale : 1;
        for (Index j = 1; j < size_; ++j)
            for (Index i = 0; i <= j; ++i)
                map(i, j) =
                    ((i ? map(i - 1, j - 1) : 0) - span_.centre * map(i, j - 1)) / span_.scale;
        return map;
    }

    Index lowest_, size_;
    Span span_;
};

Model polynomial(Index degree) {
    return {[degree](const Vector& x) {
                return std::make_shared<Polynomial>(0, degree + 1, Span::about_middle(x));
            },
            degree + 1, degree == 1 ? Model::Line::with_intercept : Model::Line::no};
}

Model proportional() {
    return {[](const Vector& x) { return std::make_shared<Polynomial>(1, 1, Span::about_zero(x)); },
            1, Model::Line::through_origin};
}

std::vector<Vector> starts_with_third(std::vector<double> values) {
    std::vector<Vector> starts;
    for (const double value : values) starts.push_back(Eigen::Vector3d(0, 0, value));
    return starts;
}

/// a0 + a1 exp(a2 z), where z is x or log x, as b0 + b1 (exp(b2 t) - 1) / b2.
///
/// Calibration curves are nearly straight. There a0 and a1 grow without bound and cancel, while
/// b0 and b1 stay the value and the slope in the middle.
std::shared_ptr<const Curve> exponential_in(const Vector& x, bool logarithm) {
    const Span span = Span::about_middle(logarithm ? Vector(x.array().log()) : x);
    const auto express = [=](Value at, const Values& b) {
        const Value t = span.reduce(logarithm ? apply(Op::log, {at}) : at);
        return multiply_add(b[1], apply(Op::expm1, {b[2] * t}) / b[2], b[0]);
    };
    const auto publish = [=](const Values& b) -> Values {
        const Value amplitude = b[1] / b[2], rate = b[2] / span.scale;
        return {b[0] - amplitude, amplitude * apply(Op::exp, {rate * -span.centre}),
                logarithm ? rate - 1.0 : rate};
    };
    std::vector<double> rates = trial_rates();
    if (logarithm) rates.push_back(span.scale);  // the straight line
    const auto check = [=](const Vector& b) {
        if (std::abs(b[2]) < 1e-6)
            throw InputError(text("the data cannot determine the parameters a0 and a1: y is ",
                                  "linear in ", logarithm ? "log x" : "x",
                                  ", which this curve reaches only as they grow without bound"));
    };
    return std::make_shared<ExpressionCurve>(ExpressionCurve::Definition{
        numbered(3), express, publish, starts_with_third(rates), 2, check});
}

std::shared_ptr<const Curve> power_curve(const Vector& x) {
    if (lowest_for_power(x) > 0) return exponential_in(x, true);
    const Span span = Span::about_zero(x);
    const auto express = [=](Value at, const Values& b) {
        return multiply_add(b[1], power(span.reduce(at), b[2]), b[0]);
    };
    const auto publish = [=](const Values& b) -> Values {
        return {b[0], b[1] / power(span.scale, b[2]), b[2] - 1.0};
    };
    return std::make_shared<ExpressionCurve>(ExpressionCurve::Definition{
        numbered(3), express, publish,
        starts_with_third({1, 0.1, 0.25, 0.5, 0.75, 1.5, 2, 3, 5, 8}), 2});
}

std::shared_ptr<const Curve> sum_of_powers(const std::vector<double>& powers, const Vector& x) {
    require_powers(powers, x);
    const Span span = Span::about_zero(x);
    const auto express = [=](Value at, const Values& b) {
        Value sum = at.graph->constant(0);
        for (std::size_t j = 0; j < powers.size(); ++j)
            sum = multiply_add(b[j], power(span.reduce(at), powers[j]), sum);
        return sum;
    };
    const auto publish = [=](Values b) {
        for (std::size_t j = 0; j < powers.size(); ++j)
            b[j] = b[j] / std::pow(span.scale, powers[j]);
        return b;
    };
    const Index size = std::ssize(powers);
    return std::make_shared<ExpressionCurve>(
        ExpressionCurve::Definition{numbered(size), express, publish, {Vector::Zero(size)}, size});
}

}  // namespace

void require_powers(const std::vector<double>& powers, const Vector& x) {
    for (const double exponent : powers)
        for (Index i = 0; i < x.size(); ++i)
            if (!std::isfinite(std::pow(x[i], exponent)))
                throw InputError(text("x, point ", i + 1, ": ", x[i], " has no power ", exponent));
}

double lowest_for_power(const Vector& x) {
    Index lowest;
    if (x.minCoeff(&lowest) < 0)
        throw InputError(text("x, point ", lowest + 1, ": ", x[lowest],
                              " is negative, and the power curve is defined from zero up"));
    return x[lowest];
}

std::vector<double> trial_rates() {
    std::vector<double> rates;
    for (double rate = 0.02; rate < 30; rate *= 1.6) rates.insert(rates.end(), {rate, -rate});
    return rates;
}

Model Model::named(const std::string& name, const Held& held) {
    if (!held.empty()) return named_with_held(name, held);
    if (name == "line") return polynomial(1);
    if (name == "proportional") return proportional();
    if (name == "quadratic") return polynomial(2);
    if (name == "cubic") return polynomial(3);
    if (name == "power") return {power_curve, 3};
    if (name == "exponential") return {[](const Vector& x) { return exponential_in(x, false); }, 3};
    throw InputError(text("there is no curve '", name, "'"));
}

Model Model::powers(const std::vector<double>& powers, const Held& held) {
    const auto is_finite = [](double exponent) { return std::isfinite(exponent); };
    if (powers.empty() || !std::ranges::all_of(powers, is_finite) ||
        std::set(powers.begin(), powers.end()).size() != powers.size())
        throw InputError("the powers must be one or more finite numbers, all different");
    if (!held.empty()) return powers_with_held(powers, held);
    if (powers == std::vector{1.0}) return proportional();
    Index rising = 0;
    while (rising < std::ssize(powers) && powers[rising] == rising) ++rising;
    if (rising == std::ssize(powers)) return polynomial(rising - 1);
    return {[powers](const Vector& x) { return sum_of_powers(powers, x); }, std::ssize(powers)};
}

Model Model::expression(Value value, std::vector<std::string> names, Vector start) {
    if (names.empty() || start.size() != std::ssize(names))
        throw InputError(text("start has ", start.size(), " values, but the model has ",
                              names.size(), " parameters"));
    require_finite(start, "start");
    const auto own = std::make_shared<Graph>();
    const Values copy = own->substitute({value}, own->inputs(names.size() + 1));
    const auto express = [own, copy](Value x, const Values& b) {
        return x.graph->substitute(copy, joined({x}, b))[0];
    };
    const auto curve = std::make_shared<ExpressionCurve>(ExpressionCurve::Definition{
        std::move(names), express, [](const Values& b) { return b; }, {start}, 0});
    return {[curve](const Vector&) { return curve; }, start.size()};
}

}  // namespace equivalens
