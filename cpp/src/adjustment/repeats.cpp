// An adjustment as a step of a later calculation.
#include "adjustment/lanes.hpp"
#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

constexpr double most_lane_slopes = 1e6;

void require_few_slopes(const EquationSystem& system) {
    const double count = double(system.own_unknowns()) * system.problem.operands.size();
    if (count > most_lane_slopes)
        throw InputError(
            text("this needs the sensitivities of a nonlinear adjustment anew for each ",
                 "trial, and its unknowns times its observations are ", count, "; the limit is ",
                 most_lane_slopes));
}

Program program_of_unknowns(const SharedSolved& solved) {
    Graph graph;
    const Values operands = graph.inputs(solved->system.problem.operands.size());
    return Program(minimum_in_lanes(solved, operands, false).unknowns);
}

/// It gives those of each unknown in turn.
Program program_of_slopes(const SharedSolved& solved) {
    require_few_slopes(solved->system);
    Graph graph;
    const Values operands = graph.inputs(solved->system.problem.operands.size());
    Values slopes;
    for (const Dependence& each :
         dependences_in_lanes(solved, minimum_in_lanes(solved, operands, true), operands))
        slopes = joined(std::move(slopes), each.by_operands);
    return Program(slopes);
}

class AdjustmentStage : public ProgramStage {
public:
    explicit AdjustmentStage(SharedSolved given)
        : ProgramStage(program_of_unknowns(given)), solved(std::move(given)) {}

    Tangents tangents() const override {
        std::call_once(has_slopes_, [this] {
            slopes_ = std::make_shared<const ProgramStage>(program_of_slopes(solved));
        });
        return [slopes = slopes_](const Values& operands, const Values& unknowns,
                                  const Values& changes) {
            Graph& graph = *operands.at(0).graph;
            const int first = graph.first_result(slopes, operands), count = int(operands.size());
            Values found(unknowns.size(), graph.constant(0));
            for (int k = 0; k < count; ++k)
                for (int j = 0; j < std::ssize(found) && !graph.is(changes[k], 0); ++j)
                    found[j] = multiply_add({&graph, first + j * count + k}, changes[k], found[j]);
            return found;
        };
    }

    const SharedSolved solved;

private:
    mutable std::once_flag has_slopes_;
    mutable std::shared_ptr<const Stage> slopes_;
};

std::shared_ptr<const AdjustmentStage> stage_of(const SharedSolved& solved) {
    const std::lock_guard lock(solved->mutex);
    auto stage = std::static_pointer_cast<const AdjustmentStage>(solved->stage.lock());
    if (!stage) solved->stage = stage = std::make_shared<const AdjustmentStage>(solved);
    return stage;
}

Numbers numbers_of(const RowMatrix& matrix) {
    return Numbers::of({matrix.data(), matrix.data() + matrix.size()});
}

ArrayData matrix_data(Index rows, Index columns, Numbers numbers) {
    const std::size_t size = rows, span = columns;
    return {size, {span}, std::move(numbers), {}, {1, span, 1}, size, span};
}

/// Arrays need its derivatives at the observed values only.
class AdjustmentFunction : public ArrayFunction {
public:
    explicit AdjustmentFunction(const SharedSolved& solved) : own(stage_of(solved)) {
        const AdjustmentProblem& problem = solved->system.problem;
        const std::span<const double> operands(problem.operands.data(), problem.operands.size());
        jacobian_ = std::make_shared<const ArrayData>(matrix_data(
            solved->system.own_unknowns(), problem.operands.size(),
            problem.has_exact_slopes ? Numbers::of(program_of_slopes(solved).evaluate(operands))
                                     : numbers_of(solved->sensitivities())));
    }

    void evaluate(const double* operand, double* result) const override {
        std::ranges::copy(own->program.evaluate({operand, own->program.inputs()}), result);
    }
    SharedArray jacobian() const override { return jacobian_; }
    std::shared_ptr<const Stage> stage() const override { return own; }

    const std::shared_ptr<const AdjustmentStage> own;

private:
    SharedArray jacobian_;
};

void require_operands(const AdjustmentProblem& problem, std::size_t count) {
    if (Index(count) != problem.operands.size() || !count || problem.unknown_names.empty())
        throw InputError("each operand of the adjustment needs a value");
}

}  // namespace

Values Adjustment::repeated(const Values& operands) const {
    require_operands(problem(), operands.size());
    return is_linear() ? first_order_unknowns(*solved_, operands)
                       : operands[0].graph->call(stage_of(solved_), operands);
}

Value Adjustment::repeated(Value operands) const {
    Graph& graph = *operands.graph;
    const Index rows = solved_->system.own_unknowns(), columns = problem().operands.size();
    require_operands(problem(), graph.size(operands) == 1 ? columns : graph.size(operands));
    const auto data = std::make_shared<ArrayData>(matrix_data(rows, columns, {}));
    if (!is_linear()) {
        data->function = std::make_shared<const AdjustmentFunction>(solved_);
        return graph.array(Op::function, {operands}, data);
    }
    data->numbers = numbers_of(solved_->sensitivities());
    const Value changes = operands - graph.table(numbers_of(problem().operands));
    return graph.array(Op::weighted, {changes}, data) + graph.table(numbers_of(unknowns()));
}

Adjustment::Repeat Adjustment::experiment(const Values& operands) const {
    require_operands(problem(), operands.size());
    require_few_slopes(solved_->system);
    const LaneState minimum = minimum_in_lanes(solved_, operands, true);
    const Value scale = problem().is_scaled
                            ? chi2_in_lanes(solved_, minimum, operands) / double(dof())
                            : operands[0].graph->constant(1);
    Repeat found{
        {minimum.unknowns.begin(), minimum.unknowns.begin() + solved_->system.own_unknowns()}, {}};
    for (Dependence& each : dependences_in_lanes(solved_, minimum, operands)) {
        for (Value& covariance : each.covariances) covariance = covariance * scale;
        found.covariance.push_back(std::move(each.covariances));
    }
    return found;
}

std::optional<Adjustment> Adjustment::behind(const Node& node) {
    const bool is_function = node.array && node.array->function;
    const auto stage = std::dynamic_pointer_cast<const AdjustmentStage>(
        is_function ? node.array->function->stage() : node.stage);
    return stage ? std::optional(Adjustment(stage->solved)) : std::nullopt;
}

}  // namespace equivalens
