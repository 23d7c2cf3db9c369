#include "equivalens/simulation.hpp"

#include <optional>

#include "bindings.hpp"
#include "equivalens/quantiles.hpp"

namespace equivalens::bindings {

namespace {

using Counts = py::array_t<std::uint64_t, py::array::c_style>;
using LayoutState = std::tuple<double, double, double, double, double, double, int>;
using HistogramState = std::tuple<LayoutState, double, double, Counts>;
using SumsState = std::tuple<std::uint64_t, std::uint64_t, std::vector<double>>;
using SummaryState = std::tuple<bool, std::uint64_t, std::uint64_t, std::vector<HistogramState>,
                                std::vector<SumsState>>;

SummaryState save(const Summary& summary) {
    SummaryState state{summary.with_covariance, summary.trials, summary.failed, {}, {}};
    for (const Histogram& histogram : summary.histograms) {
        const Layout& l = histogram.layout();
        const auto counts = histogram.occupied();
        std::get<3>(state).emplace_back(
            LayoutState{l.centre, l.low, l.high, l.low_floor, l.high_floor, l.reach, l.bits},
            histogram.min(), histogram.max(), Counts(counts.size(), counts.data()));
    }
    for (const auto& [first, subtree] : summary.sums.subtrees())
        std::get<4>(state).emplace_back(first, subtree.blocks, subtree.sums);
    return state;
}

Summary restore(const SummaryState& state) {
    const auto& [with_covariance, trials, failed, histograms, sums] = state;
    Summary summary({}, with_covariance);
    summary.trials = trials;
    summary.failed = failed;
    for (const auto& [layout, min, max, counts] : histograms)
        summary.histograms
            .emplace_back(std::apply([](auto... parts) { return Layout{parts...}; }, layout))
            .merge(min, max, {counts.data(), static_cast<std::size_t>(counts.size())});
    for (const auto& [first, blocks, numbers] : sums) summary.sums.add(first, {blocks, numbers});
    return summary;
}

std::pair<int, std::optional<Array>> run(const Simulator& simulator, Summary& summary,
                                         std::uint64_t first_block, std::uint64_t trials,
                                         int threads, bool keep,
                                         const std::optional<py::function>& progress) {
    std::optional<Array> samples;
    RunOptions options{threads};
    if (keep)
        options.samples =
            samples.emplace(std::vector<std::size_t>{trials, simulator.outputs()}).mutable_data();
    if (progress)
        options.progress = [&](std::uint64_t done) {
            const Locked lock;
            call(*progress, py::int_(done));
        };
    int used;
    {
        const Unlocked unlocked;
        used = simulator.run(summary, first_block, trials, options);
    }
    return {used, samples};
}

}  // namespace

void bind_simulation(py::module_& module) {
    module.attr("block_size") = block_size;

    py::class_<Quantiles>(module, "Quantiles")
        .def("quantile", &Quantiles::quantile)
        .def("share_between", &Quantiles::share_between)
        .def("central_moment", &Quantiles::central_moment)
        .def("interval",
             [](const Quantiles& self, double p, bool shortest, double errors, double unknown) {
                 const auto [low, high] = self.interval(p, shortest, errors, unknown);
                 return std::pair{std::tuple{low.value, low.least, low.most},
                                  std::tuple{high.value, high.least, high.most}};
             });

    py::class_<Summary>(module, "Summary")
        .def_readonly("trials", &Summary::trials)
        .def_readonly("failed", &Summary::failed)
        .def("emptied",
             [](const Summary& self) { return Summary(self.layouts(), self.with_covariance); })
        .def("merge", &Summary::merge)
        .def("mean", &Summary::mean)
        .def("variance", &Summary::variance)
        .def("covariance", &Summary::covariance)
        .def("quantiles", [](const Summary& self,
                             std::size_t output) { return Quantiles(self.histograms.at(output)); })
        .def(py::pickle(&save, &restore));

    py::class_<Simulator>(module, "Simulator")
        .def(py::init([](Graph& graph, const Ids& outputs, std::uint64_t seed,
                         const std::string& instruction_set) {
            const Unlocked unlocked;
            return Simulator(values(graph, outputs), seed, instruction_set);
        }))
        .def("start",
             [](const Simulator& self, std::uint64_t planned, bool with_covariance) {
                 const Unlocked unlocked;
                 return Summary(self.pilot(planned), with_covariance);
             })
        .def("run", run);
}

}  // namespace equivalens::bindings
