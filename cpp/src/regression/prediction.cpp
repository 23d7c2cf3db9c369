#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/fit.hpp"
#include "equivalens/interrupt.hpp"
#include "regression/inverter.hpp"

namespace equivalens {

Prediction Fit::predict(const Vector& x) const {
    require_finite(x, "x");
    const Local local = curve->local(x, inner);
    for (Index i = 0; i < x.size(); ++i)
        if (!std::isfinite(local.value[i]) || !local.by_params.row(i).allFinite())
            throw InputError(text("x, point ", i + 1, ": the curve is not defined at ", x[i]));
    return {local.value, local.slope, local.by_params * inner_factor};
}

Prediction Fit::invert(const Vector& y) const {
    require_finite(y, "y");
    Vector x(y.size());
    if (line != Model::Line::no) {
        const Local first = curve->local(data->x.head(1), inner);
        if (first.slope[0] == 0) throw InputError("the line is flat, so it has no inverse");
        x = data->x[0] + (y.array() - first.value[0]) / first.slope[0];
    } else {
        const Inverter inverter(*curve, inner, data->x.minCoeff(), data->x.maxCoeff());
        for (Index i = 0; i < y.size(); ++i) {
            x[i] = inverter.solve(y[i], i);
            poll_interrupt();
        }
    }
    const Prediction forward = predict(x);
    const Vector sensitivity = forward.sensitivity.cwiseInverse();
    for (Index i = 0; i < y.size(); ++i)
        if (!std::isfinite(sensitivity[i]))
            throw InputError(text("y, point ", i + 1, ": the curve is flat at ", y[i],
                                  ", so its inverse is not unique"));
    return {x, sensitivity, -(sensitivity.asDiagonal() * forward.factor)};
}

}  // namespace equivalens
