#pragma once

#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>

namespace equivalens {

/// Marks a trial or a row that failed.
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// The input has no answer. The message names the argument and the point, counted from 1.
struct InputError : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

/// The input is valid, but the solver found no minimum.
struct ConvergenceError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// Runs one of many solves. One without an answer leaves its results as they were, marked failed.
template <class Solve>
void unless_unsolvable(Solve solve) {
    try {
        solve();
    } catch (const InputError&) {
    } catch (const ConvergenceError&) {
    }
}

/// Joins the parts of a message.
template <class... Parts>
std::string text(const Parts&... parts) {
    std::ostringstream stream;
    (stream << ... << parts);
    return stream.str();
}

}  // namespace equivalens
