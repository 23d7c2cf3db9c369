// Python's lock, and calls into Python from code that has released it.
#pragma once

#include <pybind11/pybind11.h>

#include <thread>

#include "equivalens/interrupt.hpp"

namespace equivalens::bindings {

/// For a function of Python's C interface that may take the lock.
///
/// Python before 3.14 ends a daemon thread that does so during shutdown, by unwinding its stack.
/// That would abort the process in our destructors, so the thread sleeps until the exit instead.
template <class Function, class... Arguments>
auto or_sleep_at_exit(Function function, Arguments... arguments) {
    try {
        return function(arguments...);
    } catch (...) {
        for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

/// Holds the lock, on any thread.
class Locked {
public:
    Locked() = default;
    Locked(const Locked&) = delete;
    ~Locked() { PyGILState_Release(state_); }

private:
    PyGILState_STATE state_ = or_sleep_at_exit(PyGILState_Ensure);
};

/// Lets other Python threads run, and lets Ctrl-C stop the work.
class Unlocked {
public:
    ~Unlocked() { or_sleep_at_exit(PyEval_RestoreThread, state_); }

private:
    static void check_signals() {
        const Locked lock;
        if (PyErr_CheckSignals()) throw pybind11::error_already_set();
    }

    InterruptScope scope_{check_signals, std::chrono::milliseconds(50)};
    PyThreadState* state_ = PyEval_SaveThread();
};

/// Needs the lock.
inline pybind11::object call(const pybind11::function& function, const pybind11::object& argument) {
    PyObject* const result = or_sleep_at_exit(PyObject_CallOneArg, function.ptr(), argument.ptr());
    if (!result) throw pybind11::error_already_set();
    return pybind11::reinterpret_steal<pybind11::object>(result);
}

}  // namespace equivalens::bindings
