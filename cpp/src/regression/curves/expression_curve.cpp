#include "regression/curves/expression_curve.hpp"

namespace equivalens {

namespace {

Matrix evaluate(const Program& program, const Vector& x, const Vector& b) {
    const Matrix parameters = b.transpose().replicate(x.size(), 1);
    Matrix results(x.size(), program.outputs());
    std::vector<const double*> inputs{x.data()};
    std::vector<double*> outputs;
    for (Index j = 0; j < b.size(); ++j) inputs.push_back(parameters.col(j).data());
    for (Index j = 0; j < results.cols(); ++j) outputs.push_back(results.col(j).data());
    program.evaluate(inputs, outputs, x.size());
    return results;
}

/// The derivatives of all `values` by the first input, then of all by the second, and so on.
Values by_each_input(Graph& graph, const Values& values) {
    Values results;
    for (const int input : graph.input_nodes())
        results = joined(std::move(results), graph.derivatives(values, {&graph, input}));
    return results;
}

}  // namespace

Values express_with_derivatives(Graph& graph, const Curve& curve) {
    const Value x = graph.input(), value = curve.express(x, graph.inputs(curve.size()));
    return joined({value}, by_each_input(graph, {value}));
}

ExpressionCurve::ExpressionCurve(Definition definition) : definition_(std::move(definition)) {
    Graph graph;
    first_order_.emplace(express_with_derivatives(graph, *this));
}

Local ExpressionCurve::local(const Vector& x, const Vector& b) const {
    const Matrix columns = evaluate(*first_order_, x, b);
    return {columns.col(0), columns.col(1), columns.rightCols(b.size())};
}

Bend ExpressionCurve::bend(const Vector& x, const Vector& b) const {
    Graph graph;
    const Values first = express_with_derivatives(graph, *this);
    const Matrix columns =
        evaluate(Program(by_each_input(graph, {first.begin() + 1, first.end()})), x, b);
    const Index p = b.size();
    Bend result{columns.col(0), columns.middleCols(1, p), Matrix(x.size(), p * p)};
    for (Index j = 0; j < p; ++j)
        result.bb.middleCols(j * p, p) = columns.middleCols((j + 1) * (p + 1) + 1, p);
    return result;
}

Vector ExpressionCurve::publish(const Vector& b, Matrix& jacobian) const {
    Graph graph;
    const Index p = b.size();
    const Values published = express_published(graph.inputs(p));
    const std::vector<double> numbers = Program(joined(published, by_each_input(graph, published)))
                                            .evaluate({b.data(), published.size()});
    jacobian = Eigen::Map<const Matrix>(numbers.data() + p, p, p);
    return Eigen::Map<const Vector>(numbers.data(), p);
}

}  // namespace equivalens
