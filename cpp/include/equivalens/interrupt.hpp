#pragma once

#include <chrono>
#include <functional>

namespace equivalens {

/// While one of these lives, long work on its thread calls `check` about once a `period`.
/// The check stops the work by throwing.
class InterruptScope {
public:
    using Clock = std::chrono::steady_clock;

    InterruptScope(std::function<void()> check, Clock::duration period);
    ~InterruptScope();
    InterruptScope(const InterruptScope&) = delete;
    InterruptScope& operator=(const InterruptScope&) = delete;

private:
    friend void poll_interrupt();
    void poll();

    std::function<void()> check_;
    Clock::duration period_;
    Clock::time_point last_check_;
    InterruptScope* outer_;
};

/// Runs the checks that are due on this thread.
void poll_interrupt();

/// Runs work that cannot poll on a thread of its own, and abandons it on an interrupt.
/// The work must therefore own all that it touches.
void run_abandonable(std::function<void()> work);

}  // namespace equivalens
