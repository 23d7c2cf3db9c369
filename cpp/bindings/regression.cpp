#include "regression.hpp"

#include <optional>

#include "bindings.hpp"
#include "equivalens/common_factor.hpp"
#include "equivalens/experiment.hpp"
#include "equivalens/memory.hpp"

namespace equivalens::bindings {

namespace {

Vector to_vector(const Array& array) {
    return stored(Eigen::Map<const Vector>(array.data(), array.size()));
}

Vector per_point(const Array& array, Index n, const std::string& name) {
    if (array.ndim() == 0) return stored(Vector::Constant(n, *array.data()));
    if (array.ndim() > 1)
        throw InputError(text(name, " must be a number or one value per point, not a matrix"));
    if (array.size() != n)
        throw InputError(
            text(name, " has ", array.size(), " values, but there are ", n, " points"));
    return to_vector(array);
}

Matrix transposed(const Array& array, Index n, const std::string& name) {
    if (array.ndim() != 2 || array.shape(0) != n || array.shape(1) != n)
        throw InputError(text(name, " must be a matrix of ", n, " by ", n,
                              ", a row and a column for each point"));
    return stored(Eigen::Map<const Matrix>(array.data(), n, n));
}

/// From u or cov, either of which may be absent. Needs no GIL.
Covariance covariance(const Optional& u, const Optional& cov, Index n, const std::string& u_name,
                      const std::string& cov_name) {
    if (u && cov) throw InputError(text("give ", u_name, " or ", cov_name, ", not both"));
    if (cov) return Covariance::from_matrix(transposed(*cov, n, cov_name), cov_name);
    return u ? Covariance::from_uncertainties(per_point(*u, n, u_name), u_name)
             : Covariance{stored(Vector::Zero(n))};
}

}  // namespace

Observations uncertainties(Index n, const Optional& ux, const Optional& uy, const Optional& cov_x,
                           const Optional& cov_y, const Optional& cov_xy) {
    Observations data{{},
                      {},
                      covariance(ux, cov_x, n, "ux", "cov_x"),
                      covariance(uy, cov_y, n, "uy", "cov_y"),
                      {}};
    if (cov_xy && cov_xy->ndim() > 1)
        data.cov_xy =
            Covariance::from_cross(transposed(*cov_xy, n, "cov_xy").transpose(), "cov_xy");
    else
        data.cov_xy.diagonal = cov_xy ? per_point(*cov_xy, n, "cov_xy") : stored(Vector::Zero(n));
    return data;
}

FitOptions options(bool iso6143, bool scale) {
    return {iso6143 ? Method::iso6143 : Method::wtls, scale};
}

namespace {

auto parts(const Prediction& p) { return std::tuple{p.value, p.sensitivity, p.factor}; }

Values inner_values(const Fit& fit, Graph& graph, const Ids& inner) {
    if (std::ssize(inner) != fit.inner.size()) throw InputError("wrong number of parameters");
    return values(graph, inner);
}

Array copy(const double* data, std::vector<py::ssize_t> shape) {
    Array array(std::move(shape));
    std::copy_n(data, array.size(), array.mutable_data());
    return array;
}

Array copy(const Vector& vector) { return copy(vector.data(), {vector.size()}); }

/// All that the Python result holds, in one call, since each call costs as much as a small fit.
py::tuple figures(const py::object& self) {
    const Fit& fit = self.cast<const Fit&>();
    const Index p = fit.params.size();
    const auto view = [&](const Vector& vector) {
        Array array(vector.size(), vector.data(), self);
        py::detail::array_proxy(array.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
        return array;
    };
    return py::make_tuple(copy(fit.params), copy(fit.covariance.diagonal().cwiseSqrt()),
                          copy(fit.covariance.data(), {p, p}), fit.chi2, fit.data->size() - p,
                          fit.ssd, fit.gof, view(fit.x_adjusted), view(fit.y_adjusted));
}

/// The first point, counted from 1, with a u of under ten spacings of doubles. Zero if none has.
Index coarse_point(const Fit& fit) {
    const auto is_coarse = [](double value, double variance) {
        const double size = std::abs(value), limit = 3e-15 * size;
        return variance > 0 && variance < limit * limit &&
               std::sqrt(variance) < 10 * (std::nextafter(size, INFINITY) - size);
    };
    const Observations& data = *fit.data;
    for (Index i = 0; i < data.size(); ++i)
        if (is_coarse(data.x[i], data.cov_x.diagonal[i]) ||
            is_coarse(data.y[i], data.cov_y.diagonal[i]))
            return i + 1;
    return 0;
}

void bind_covariance(py::module_& module) {
    module.attr("max_correlated_points") = max_correlated_points;
    py::class_<Covariance>(module, "Covariance")
        .def(py::init(&covariance), py::call_guard<Unlocked>())
        .def_readonly("diagonal", &Covariance::diagonal)
        .def_property_readonly("is_full", &Covariance::is_full)
        .def("dense", &Covariance::dense)
        .def(
            "with_factors_moved",
            [](const Covariance& self, const Vector& measured, const Vector& adjusted) {
                auto moved = with_factors_moved(self, measured, adjusted);
                if (moved && !moved->full.size()) moved->full = moved->dense();
                return moved;
            },
            py::call_guard<Unlocked>())
        .def(
            "draw",
            [](const Covariance& self, Graph& graph) {
                Noise noise(graph);
                return ids(self.draw(noise));
            },
            py::call_guard<Unlocked>())
        .def(py::pickle(
            [](const Covariance& self) {
                return std::tuple{self.diagonal, self.full, self.common, self.is_symmetric};
            },
            [](std::tuple<Vector, Matrix, Vector, bool> state) {
                return std::apply([](auto&... parts) { return Covariance{std::move(parts)...}; },
                                  state);
            }));
    module.attr("rounding_of_correlation") = rounding_of_correlation;
    module.def("proportional_covariance", [](const Array& x, const Array& u, double alpha) {
        return proportional_covariance(to_vector(x), per_point(u, x.size(), "u"), alpha);
    });
}

void bind_fit(py::module_& module) {
    py::class_<Fit>(module, "Fit")
        .def(py::init([](const Array& x, const Array& y, const Optional& ux, const Optional& uy,
                         const Optional& cov_x, const Optional& cov_y, const Optional& cov_xy,
                         const Model& model, bool iso6143, bool scale) {
            const Unlocked unlocked;
            if (y.size() != x.size())
                throw InputError(text("y has ", y.size(), " values, but x has ", x.size()));
            Observations data = uncertainties(x.size(), ux, uy, cov_x, cov_y, cov_xy);
            data.x = to_vector(x);
            data.y = to_vector(y);
            return fit(std::move(data), model, options(iso6143, scale));
        }))
        .def("figures", figures)
        .def_property_readonly("coarse_point", coarse_point)
        .def_readonly("inner", &Fit::inner)
        .def_readonly("inner_factor", &Fit::inner_factor)
        .def_readonly("scale", &Fit::scale)
        .def_readonly("scale_dof", &Fit::scale_dof)
        .def_readonly("pull", &Fit::pull)
        .def("with_solution",
             [](const Fit& self, const Vector& inner, const Matrix& factor, const Vector& x,
                const Vector& y, double chi2,
                bool scale) { return with_solution(self, {inner, factor, x, y, chi2}, scale); })
        .def("points",
             [](const Fit& self) {
                 const Observations& d = *self.data;
                 return py::make_tuple(copy(d.x), copy(d.y), copy(d.cov_x.diagonal.cwiseSqrt()),
                                       copy(d.cov_y.diagonal.cwiseSqrt()));
             })
        .def_property_readonly("is_correlated",
                               [](const Fit& self) { return self.data->is_correlated(); })
        .def(
            "derivatives",
            [](const Fit& self, const Model& model) {
                const Fit again = fit(*self.data, model, {self.method, false, true});
                return std::pair{again.by_x, again.by_y};
            },
            py::call_guard<Unlocked>())
        .def(
            "predict", [](const Fit& self, const Vector& x) { return parts(self.predict(x)); },
            py::call_guard<Unlocked>())
        .def(
            "invert", [](const Fit& self, const Vector& y) { return parts(self.invert(y)); },
            py::call_guard<Unlocked>())
        .def(
            "draw_trial",
            [](const Fit& self, Graph& graph, bool with_points) {
                const Trial trial = draw_trial(graph, self, with_points);
                return std::tuple{ids(trial.inner), ids(trial.dx), ids(trial.dy)};
            },
            py::call_guard<Unlocked>())
        .def(
            "draw_with_readings",
            [](const Fit& self, Graph& graph, Index readings) {
                const Trial trial = draw_trial(graph, self, false, readings);
                return std::pair{ids(trial.inner), ids(trial.readings)};
            },
            py::call_guard<Unlocked>())
        .def(
            "draw_errors",
            [](const Fit& self, Graph& graph) {
                Noise noise(graph, self.scale);
                const Trial trial = draw_points(noise, *self.data);
                return std::pair{ids(trial.dx), ids(trial.dy)};
            },
            py::call_guard<Unlocked>())
        .def(
            "experiment",
            [](const Fit& self, Graph& graph, const Ids& dx, const Ids& dy) {
                return Experiment(self, values(graph, dx), values(graph, dy));
            },
            py::call_guard<Unlocked>())
        .def(
            "refit",
            [](const Fit& self, Graph& graph, const Ids& dx, const Ids& dy) {
                return ids(refit(self, values(graph, dx), values(graph, dy)));
            },
            py::call_guard<Unlocked>())
        .def("trial_params",
             [](const Fit& self, Graph& graph, const Ids& inner) {
                 return ids(self.curve->express_published(inner_values(self, graph, inner)));
             })
        .def("trial_predict",
             [](const Fit& self, Graph& graph, const Ids& inner, int x) {
                 return self.curve->express(value(graph, x), inner_values(self, graph, inner)).id;
             })
        .def("trial_invert",
             [](const Fit& self, Graph& graph, const Ids& inner, int y, double root) {
                 return invert(self, inner_values(self, graph, inner), value(graph, y), root).id;
             })
        .def("observations", [](const Fit& self) {
            const Observations& d = *self.data;
            const auto given = [](const Covariance& c) {
                return c.is_full() ? py::cast(c.full) : py::cast(c.diagonal);
            };
            return py::make_tuple(d.x, d.y, given(d.cov_x), given(d.cov_y), given(d.cov_xy));
        });
}

}  // namespace

void bind_regression(py::module_& module) {
    bind_covariance(module);
    py::class_<Model>(module, "Model")
        .def_static("named", &Model::named)
        .def_static("powers", &Model::powers)
        .def_static(
            "expression", [](Graph& graph, int id, std::vector<std::string> names, Vector start) {
                return Model::expression(value(graph, id), std::move(names), std::move(start));
            });
    py::class_<Experiment>(module, "Experiment")
        .def("inner", [](const Experiment& self) { return ids(self.inner()); })
        .def("scale", [](const Experiment& self) { return self.scale().id; })
        .def("at",
             [](const Experiment& self, Graph& graph, int x) {
                 const auto [slope, variance] = self.at(value(graph, x));
                 return std::pair{slope.id, variance.id};
             })
        .def("variance", [](const Experiment& self, Graph& graph, int id) {
            return self.variance(value(graph, id)).id;
        });
    bind_fit(module);
}

}  // namespace equivalens::bindings
