#pragma once

#include <optional>

#include "equivalens/curve.hpp"
#include "equivalens/program.hpp"

namespace equivalens {

/// f, df/dx and each df/db, in a graph whose inputs are x and then b.
Values express_with_derivatives(Graph& graph, const Curve& curve);

/// A curve whose numbers all come from its expression, with exact derivatives.
class ExpressionCurve : public Curve {
public:
    struct Definition {
        std::vector<std::string> names;
        std::function<Value(Value, const Values&)> express;
        std::function<Values(const Values&)> publish;
        std::vector<Vector> starts;
        Index linear_size;
        std::function<void(const Vector&)> require_publishable = [](const Vector&) {};
    };

    explicit ExpressionCurve(Definition definition);

    std::vector<std::string> names() const override { return definition_.names; }
    Index size() const override { return std::ssize(definition_.names); }
    Value express(Value x, const Values& b) const override { return definition_.express(x, b); }
    Values express_published(const Values& b) const override { return definition_.publish(b); }
    std::vector<Vector> starts() const override { return definition_.starts; }
    Index linear_size() const override { return definition_.linear_size; }
    void require_publishable(const Vector& b) const override { definition_.require_publishable(b); }

    Local local(const Vector& x, const Vector& b) const override;
    Bend bend(const Vector& x, const Vector& b) const override;
    Vector publish(const Vector& b, Matrix& jacobian) const override;

private:
    Definition definition_;
    std::optional<Program> first_order_;
};

}  // namespace equivalens
