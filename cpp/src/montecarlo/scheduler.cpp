#include "montecarlo/scheduler.hpp"

#include <atomic>
#include <future>
#include <mutex>
#include <system_error>
#include <utility>
#include <vector>

#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

using namespace std::chrono_literals;

// A thread takes about 0.1 ms to start and to fill its caches.
constexpr auto time_alone = 500us;

struct Cancelled {};

class Crew {
public:
    Crew(std::uint64_t count, const std::function<Task()>& make_task)
        : count_(count), make_task_(make_task) {}

    int run(int threads) {
        guarded([&] {
            const auto check = [&] {
                stop_if_failed();
                call_helpers(threads);
            };
            const InterruptScope scope(check, time_alone);
            work();
            for (const std::future<void>& helper : helpers_)
                while (helper.wait_for(10ms) != std::future_status::ready) poll_interrupt();
        });
        for (const std::future<void>& helper : helpers_) helper.wait();
        if (failure_) std::rethrow_exception(failure_);
        return static_cast<int>(helpers_.size()) + 1;
    }

private:
    void work() {
        const Task task = make_task_();
        for (std::uint64_t index; (index = next_++) < count_;) {
            task(index);
            poll_interrupt();
        }
    }

    void call_helpers(int threads) {
        if (std::exchange(helpers_called_, true)) return;
        const auto help = [this] {
            const InterruptScope scope([this] { stop_if_failed(); }, 1ms);
            guarded([this] { work(); });
        };
        const std::uint64_t taken = next_;
        try {
            for (int i = 1; i < threads && taken + i <= count_; ++i)
                helpers_.push_back(std::async(std::launch::async, help));
        } catch (const std::system_error&) {
            // The system allows no more threads. Those that started give the same result.
        }
    }

    void stop_if_failed() const {
        if (failed_) throw Cancelled{};
    }

    template <class Work>
    void guarded(Work work) {
        try {
            work();
        } catch (...) {
            const std::lock_guard lock(mutex_);
            if (!failure_) failure_ = std::current_exception();
            failed_ = true;
        }
    }

    std::uint64_t count_;
    const std::function<Task()>& make_task_;
    std::atomic<std::uint64_t> next_ = 0;
    std::atomic<bool> failed_ = false;
    bool helpers_called_ = false;
    std::mutex mutex_;
    std::exception_ptr failure_;
    std::vector<std::future<void>> helpers_;
};

}  // namespace

int run_tasks(std::uint64_t count, int threads, const std::function<Task()>& make_task) {
    return Crew(count, make_task).run(threads);
}

}  // namespace equivalens
