#include "equivalens/interrupt.hpp"

#include <future>
#include <thread>

namespace equivalens {

namespace {
thread_local InterruptScope* innermost = nullptr;
}

InterruptScope::InterruptScope(std::function<void()> check, Clock::duration period)
    : check_(std::move(check)), period_(period), last_check_(Clock::now()), outer_(innermost) {
    innermost = this;
}

InterruptScope::~InterruptScope() { innermost = outer_; }

void InterruptScope::poll() {
    const Clock::time_point now = Clock::now();
    for (InterruptScope* scope = this; scope; scope = scope->outer_) {
        if (now - scope->last_check_ < scope->period_) continue;
        scope->last_check_ = now;
        scope->check_();
    }
}

void poll_interrupt() {
    if (innermost) innermost->poll();
}

void run_abandonable(std::function<void()> work) {
    std::packaged_task<void()> task(std::move(work));
    std::future<void> done = task.get_future();
    std::thread(std::move(task)).detach();
    while (done.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready)
        poll_interrupt();
    done.get();
}

}  // namespace equivalens
