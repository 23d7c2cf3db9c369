// The built-in curves with some parameters held. Their usual inner parameters mix the published
// ones, so each has another form here, in which a held parameter stands alone.
#include <cmath>
#include <numeric>

#include "equivalens/errors.hpp"
#include "regression/curves/expression_curve.hpp"
#include "regression/curves/models.hpp"

namespace equivalens {

namespace {

std::vector<std::string> free_names(Index count, const Model::Held& held) {
    std::vector<std::string> names;
    for (Index j = 0; j < count; ++j)
        if (!held.contains(j)) names.push_back(text("a", j));
    if (names.empty() || names.size() + held.size() != static_cast<std::size_t>(count))
        throw InputError("the held parameters must be some of the curve's, and not all");
    return names;
}

/// The held terms, plus x^lowest times a sum of the other powers. Where those follow one another,
/// that sum is a polynomial, and is centred on the points.
std::shared_ptr<const Curve> held_powers(const std::vector<double>& powers, const Model::Held& held,
                                         const Vector& x) {
    require_powers(powers, x);
    std::vector<double> rest;
    for (Index j = 0; j < std::ssize(powers); ++j)
        if (!held.contains(j)) rest.push_back(powers[j]);
    bool is_run = true;
    for (std::size_t j = 0; j < rest.size(); ++j) is_run &= rest[j] == rest[0] + j;
    const double lowest = is_run ? rest[0] : 0;
    if (is_run) std::iota(rest.begin(), rest.end(), 0);
    const std::shared_ptr<const Curve> sum = Model::powers(rest).make(x);
    const Span span = Span::about_zero(x);
    const auto express = [=](Value at, const Values& b) {
        Value value = sum->express(at, b) * power(span.reduce(at), lowest);
        for (const auto& [j, factor] : held) value = value + power(at, powers[j]) * factor;
        return value;
    };
    const auto publish = [=](const Values& b) {
        Values published = sum->express_published(b);
        for (Value& each : published) each = each / std::pow(span.scale, lowest);
        return published;
    };
    return std::make_shared<ExpressionCurve>(ExpressionCurve::Definition{
        free_names(std::ssize(powers), held), express, publish, sum->starts(), sum->size()});
}

/// a0 + a1 exp(a2 x), or a0 + a1 x^(1 + a2). A free a1 is taken at a `pivot` among the points, and
/// a free rate over their `width`.
std::shared_ptr<const Curve> held_growth(bool is_power, const Model::Held& held, const Vector& x) {
    const bool has_zero = is_power && lowest_for_power(x) == 0;
    const Span span = has_zero ? Span{std::log(Span::about_zero(x).scale), 1}
                               : Span::about_middle(is_power ? Vector(x.array().log()) : x);
    const double pivot = held.contains(1) ? 0 : span.centre;
    const double width = span.scale + std::abs(span.centre - pivot), bias = is_power ? 1 : 0;
    const auto all_three = [=](const Values& b) {
        Values parts;
        for (Index j = 0, next = 0; j < 3; ++j)
            if (held.contains(j))
                parts.push_back(b[0].graph->constant(held.at(j) + (j == 2 ? bias : 0)));
            else
                parts.push_back(b[next++] / (j == 2 ? width : 1));
        return parts;
    };
    const auto express = [=](Value at, const Values& b) {
        const Values a = all_three(b);
        const Value growth =
            is_power ? power(at * std::exp(-pivot), a[2]) : apply(Op::exp, {(at - pivot) * a[2]});
        return multiply_add(a[1], growth, a[0]);
    };
    const auto publish = [=](const Values& b) {
        const Values a = all_three(b);
        const Values all{a[0], a[1] * apply(Op::exp, {a[2] * -pivot}), a[2] - bias};
        Values published;
        for (Index j = 0; j < 3; ++j)
            if (!held.contains(j)) published.push_back(all[j]);
        return published;
    };
    const Index size = 3 - std::ssize(held), linear = held.contains(2) ? size : size - 1;
    std::vector<Vector> starts;
    if (linear == size)
        starts.push_back(Vector::Zero(size));
    else
        for (const double rate : trial_rates()) starts.push_back(rate * Vector::Unit(size, linear));
    return std::make_shared<ExpressionCurve>(
        ExpressionCurve::Definition{free_names(3, held), express, publish, starts, linear});
}

}  // namespace

Model powers_with_held(const std::vector<double>& powers, const Model::Held& held) {
    return {[=](const Vector& x) { return held_powers(powers, held, x); },
            std::ssize(free_names(std::ssize(powers), held))};
}

Model named_with_held(const std::string& name, const Model::Held& held) {
    const Index size = Model::named(name).size, free = std::ssize(free_names(size, held));
    if (name == "power" || name == "exponential")
        return {[=](const Vector& x) { return held_growth(name == "power", held, x); }, free};
    std::vector<double> powers(size);
    std::iota(powers.begin(), powers.end(), 0);
    return powers_with_held(powers, held);
}

}  // namespace equivalens
