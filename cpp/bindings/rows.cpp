// Batches of fits, and the verdicts on their rows and on those of sweeps.
#include "equivalens/row_verdicts.hpp"
#include "regression.hpp"

namespace equivalens::bindings {

namespace {

/// It keeps the arrays that its data refer to.
class Batch {
public:
    /// The tables are x, y, ux, uy and cov_xy. `shared` has the arguments of `uncertainties`.
    Batch(Index rows, Index points, std::array<Optional, 5> tables,
          const std::array<Optional, 5>& shared, Model model, bool iso6143, bool scale)
        : tables_(std::move(tables)),
          data{rows,
               table(0, rows, points),
               table(1, rows, points),
               table(2, rows, points),
               table(3, rows, points),
               table(4, rows, points),
               {}},
          model(std::move(model)),
          fit_options(options(iso6143, scale)) {
        if (!tables_[0] || !tables_[1]) throw InputError("a batch needs x and y");
        const Unlocked unlocked;
        data.shared = uncertainties(points, shared[0], shared[1], shared[2], shared[3], shared[4]);
    }

private:
    BatchData::Table table(std::size_t index, Index rows, Index points) const {
        const Optional& given = tables_[index];
        if (!given) return {nullptr, 0, 0};
        if (given->ndim() != 2 || given->shape(1) != points ||
            (given->shape(0) != rows && given->shape(0) != 1))
            throw InputError("a table of the batch has the wrong shape");
        return {given->data(), given->shape(0), points};
    }

    std::array<Optional, 5> tables_;

public:
    BatchData data;
    Model model;
    FitOptions fit_options;
};

using Claims = std::tuple<RowMatrix, RowMatrix, RowMatrix>;
/// digits, p, plain, trials and seed.
using RowCriteria = std::tuple<int, double, bool, std::optional<std::uint64_t>, std::uint64_t>;

/// The rulings as a table for all outputs of all rows, and the trials, failures and control of each
/// row.
std::pair<Eigen::MatrixXd, Eigen::MatrixXd> judged(const RowTrial& trial, Claims given,
                                                   const RowCriteria& criteria, int threads,
                                                   const std::optional<py::function>& progress) {
    const auto [digits, p, plain, trials, seed] = criteria;
    const RowClaims claims{std::move(std::get<0>(given)), std::move(std::get<1>(given)),
                           std::move(std::get<2>(given))};
    const Index rows = claims.value.rows(), outputs = claims.value.cols();
    for (const RowMatrix* each : {&claims.u, &claims.k})
        if (each->rows() != rows || each->cols() != outputs)
            throw InputError("each output of each row needs each figure");
    const RowOptions wanted{
        {p, digits, false, plain}, seed, trials.value_or(0), threads, reporter(progress)};
    const Unlocked unlocked;
    constexpr double no = not_a_number;
    std::vector<Ruling> rulings;
    Eigen::MatrixXd runs(3, rows);
    for (Index row = 0; RowVerdict& found : judge_rows(trial, claims, wanted)) {
        found.rulings.resize(outputs, {Verdict::undecided, no, no, no, no, no, no, no, no});
        rulings.insert(rulings.end(), found.rulings.begin(), found.rulings.end());
        runs.col(row++) << found.trials, found.failed, found.is_controlled;
    }
    return {as_table(rulings), runs};
}

auto parts(RowCurves::Readings found) {
    return std::tuple{std::move(found.value), std::move(found.variance),
                      std::move(found.sensitivity)};
}

}  // namespace

void bind_rows(py::module_& module) {
    const py::call_guard<Unlocked> unlocked;
    py::class_<RowCurves, std::shared_ptr<RowCurves>>(module, "RowCurves")
        .def_readonly("lowest", &RowCurves::lowest)
        .def_readonly("highest", &RowCurves::highest)
        .def("covariances", &RowCurves::covariances, unlocked)
        .def(
            "predict",
            [](const RowCurves& self, const Vector& x) { return parts(self.predict(x)); }, unlocked)
        .def(
            "invert", [](const RowCurves& self, const Vector& y) { return parts(self.invert(y)); },
            unlocked);

    py::class_<Batch>(module, "Batch")
        .def(py::init<Index, Index, std::array<Optional, 5>, const std::array<Optional, 5>&, Model,
                      bool, bool>())
        .def(
            "fit",
            [](const Batch& self, int threads, bool with_curves) {
                FitBatch batch =
                    fit_many(self.data, self.model, self.fit_options, threads, with_curves);
                return std::tuple{std::move(batch.params), std::move(batch.u),
                                  std::move(batch.chi2), batch.curves};
            },
            unlocked)
        .def("judge", [](const Batch& self, Claims claims, const RowCriteria& criteria, int threads,
                         const std::optional<py::function>& progress) {
            if (std::get<0>(claims).rows() != self.data.rows ||
                std::get<0>(claims).cols() != self.model.size)
                throw InputError("each parameter of each row needs a claim");
            return judged(batch_trial(self.data, self.model, self.fit_options), std::move(claims),
                          criteria, threads, progress);
        });

    py::class_<SweptSource>(module, "SweptSource")
        .def(py::init([](Source source, std::vector<int> places,
                         std::vector<std::vector<double>> relative_u) {
            return SweptSource{std::move(source), std::move(places), std::move(relative_u)};
        }));
    module.def("judge_sweep", [](SharedCalculation& calculation, const Estimates& estimates,
                                 Graph& graph, const Ids& inputs,
                                 const std::vector<SweptSource>& swept, const Columns& swept_values,
                                 const Columns& swept_u, Claims claims, const RowCriteria& criteria,
                                 int threads, const std::optional<py::function>& progress) {
        const Equation& equation = calculation.equation();
        if (inputs.size() != equation.inputs() ||
            std::get<0>(claims).cols() != std::ssize(equation.outputs()))
            throw InputError("each input needs a value, and each output a claim");
        const SweepColumns columns =
            sweep_columns(equation, std::get<0>(claims).rows(), swept_values, swept_u);
        const Values fixed = values(graph, inputs);
        return judged(sweep_trial(equation, estimates, fixed, swept, columns), std::move(claims),
                      criteria, threads, progress);
    });
}

}  // namespace equivalens::bindings
