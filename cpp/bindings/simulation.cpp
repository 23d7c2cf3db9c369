#include "equivalens/simulation.hpp"

#include <optional>

#include "bindings.hpp"
#include "equivalens/judge.hpp"

namespace equivalens::bindings {

namespace {

using Counts = py::array_t<std::uint64_t, py::array::c_style>;
using LayoutState = std::tuple<double, double, double, double, double, double, int>;
using HistogramState = std::tuple<LayoutState, double, double, Counts>;
using SumsState = std::tuple<std::uint64_t, std::uint64_t, std::vector<double>>;
using ControlState = std::tuple<double, double, double, double, double, double>;
using StrataState = std::tuple<std::size_t, ControlState, HistogramState, HistogramState>;
using SummaryState =
    std::tuple<bool, std::uint64_t, std::uint64_t, std::vector<HistogramState>,
               std::vector<SumsState>, std::vector<StrataState>, std::vector<double>>;

template <class Struct, class Tuple>
Struct from_tuple(const Tuple& members) {
    return std::apply([](auto... parts) { return Struct{parts...}; }, members);
}

HistogramState save_histogram(const Histogram& histogram) {
    const Layout& l = histogram.layout();
    const auto counts = histogram.occupied();
    return {LayoutState{l.centre, l.low, l.high, l.low_floor, l.high_floor, l.reach, l.bits},
            histogram.min(), histogram.max(), Counts(counts.size(), counts.data())};
}

Histogram restore_histogram(const HistogramState& state) {
    const auto& [layout, min, max, counts] = state;
    Histogram histogram(from_tuple<Layout>(layout));
    histogram.merge(min, max, {counts.data(), static_cast<std::size_t>(counts.size())});
    return histogram;
}

SummaryState save(const Summary& summary) {
    SummaryState state{summary.with_covariance, summary.trials, summary.failed, {}, {}, {},
                       summary.centres};
    for (const Histogram& histogram : summary.histograms)
        std::get<3>(state).push_back(save_histogram(histogram));
    for (const auto& [first, subtree] : summary.sums.subtrees())
        std::get<4>(state).emplace_back(first, subtree.blocks, subtree.sums);
    for (std::size_t i = 0; i < summary.strata.size(); ++i) {
        if (!summary.strata[i]) continue;
        const auto& [c, below, above] = *summary.strata[i];
        std::get<5>(state).emplace_back(
            i, ControlState{c.centre, c.variance, c.low, c.high, c.tail, c.error},
            save_histogram(below), save_histogram(above));
    }
    return state;
}

Summary restore(const SummaryState& state) {
    const auto& [with_covariance, trials, failed, histograms, sums, strata, centres] = state;
    Summary summary(centres, {}, with_covariance);
    summary.trials = trials;
    summary.failed = failed;
    for (const HistogramState& each : histograms)
        summary.histograms.push_back(restore_histogram(each));
    for (const auto& [first, blocks, numbers] : sums) summary.sums.add(first, {blocks, numbers});
    if (!strata.empty()) summary.strata.resize(histograms.size());
    for (const auto& [output, control, below, above] : strata)
        summary.strata.at(output) = Strata{from_tuple<Control>(control), restore_histogram(below),
                                           restore_histogram(above)};
    return summary;
}

std::pair<int, std::optional<Array>> run(const Simulator& simulator, Summary& summary,
                                         std::uint64_t first_block, std::uint64_t trials,
                                         int threads, bool keep,
                                         const std::optional<py::function>& progress) {
    std::optional<Array> samples;
    RunOptions options{threads, nullptr, reporter(progress)};
    if (keep)
        options.samples =
            samples.emplace(std::vector<std::size_t>{trials, simulator.outputs()}).mutable_data();
    int used;
    {
        const Unlocked unlocked;
        used = simulator.run(summary, first_block, trials, options);
    }
    return {used, samples};
}

}  // namespace

Eigen::MatrixXd as_table(const std::vector<Ruling>& rulings) {
    Eigen::MatrixXd table(10, rulings.size());
    for (std::size_t i = 0; i < rulings.size(); ++i) {
        const Ruling& r = rulings[i];
        table.col(i) << static_cast<int>(r.verdict), r.linear_low, r.linear_high, r.tolerance,
            r.low, r.high, r.u_low, r.u_high, r.coverage, r.lines;
    }
    return table;
}

void bind_simulation(py::module_& module) {
    module.attr("block_size") = block_size;
    module.attr("most_verdict_trials") = most_verdict_trials;

    py::class_<Quantiles>(module, "Quantiles")
        .def("quantile", &Quantiles::quantile)
        .def("is_crowded_at", &Quantiles::is_crowded_at)
        .def("share_between", &Quantiles::share_between)
        .def("interval",
             [](const Quantiles& self, double p, bool shortest, double errors, double unknown) {
                 const auto [low, high] = self.interval(p, shortest, errors, unknown);
                 return std::pair{std::tuple{low.value, low.least, low.most},
                                  std::tuple{high.value, high.least, high.most}};
             });

    py::class_<Summary>(module, "Summary")
        .def_readonly("trials", &Summary::trials)
        .def_readonly("failed", &Summary::failed)
        .def_readonly("has_covariance", &Summary::with_covariance)
        .def_property_readonly("histograms",
                               [](const Summary& self) { return self.histograms.size(); })
        .def_property_readonly("is_controlled",
                               [](const Summary& self) { return self.is_controlled(); })
        .def("drop_controls", [](Summary& self) { self.strata.clear(); })
        .def("emptied", &Summary::emptied)
        .def("merge", &Summary::merge)
        .def("mean", &Summary::mean)
        .def("variance", &Summary::variance)
        .def("covariance", &Summary::covariance)
        .def("quantiles", &Summary::quantiles)
        .def("is_stable",
             [](const Summary& self, int digits) {
                 return has_stable_moments(self, digits) && has_stable_ends(self, digits);
             })
        .def(py::pickle(&save, &restore));

    const py::call_guard<Unlocked> unlocked;
    py::class_<Simulator>(module, "Simulator")
        .def(py::init([](Graph& graph, const Ids& outputs, std::uint64_t seed,
                         const std::string& instruction_set, bool with_controls) {
            const Unlocked unlocked;
            return Simulator(values(graph, outputs), seed, instruction_set, with_controls);
        }))
        .def(
            "start",
            [](const Simulator& self, std::uint64_t planned, bool covariance,
               std::size_t histograms, double control_tail) {
                return self.start(planned, {covariance, histograms, control_tail});
            },
            unlocked)
        .def_property_readonly("block_size", [](const Simulator&) { return block_size; })
        .def_property_readonly("outputs", &Simulator::outputs)
        .def("run", run);

    py::class_<Judge>(module, "Judge")
        .def(py::init([](const std::vector<std::array<double, 4>>& claims, double p, int digits,
                         bool shortest, bool plain) {
            std::vector<Claim> each;
            for (const auto& claim : claims) each.push_back(from_tuple<Claim>(claim));
            return Judge(std::move(each), {p, digits, shortest, plain});
        }))
        .def("control_tail", &Judge::control_tail)
        .def("wants_lines", &Judge::wants_lines, unlocked)
        .def(
            "consult_lines",
            [](Judge& self, Graph& graph, const Ids& outputs, const Summary& summary,
               std::uint64_t seed) {
                self.consult_lines(values(graph, outputs), summary, seed, kernels());
            },
            unlocked)
        .def("trials_wanted", &Judge::trials_wanted, unlocked)
        .def(
            "rulings",
            [](const Judge& self, const Summary& summary) {
                return as_table(self.rulings(summary));
            },
            unlocked);
}

}  // namespace equivalens::bindings
