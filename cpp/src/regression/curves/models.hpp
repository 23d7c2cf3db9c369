// What the built-in curves share with their forms that hold some parameters.
#pragma once

#include "equivalens/curve.hpp"

namespace equivalens {

/// These throw InputError for an x at which the curve is not defined.
void require_powers(const std::vector<double>& powers, const Vector& x);
double lowest_for_power(const Vector& x);

/// The starts for the rate of exp(rate t), where t runs from -1 to 1.
std::vector<double> trial_rates();

Model named_with_held(const std::string& name, const Model::Held& held);
Model powers_with_held(const std::vector<double>& powers, const Model::Held& held);

}  // namespace equivalens
