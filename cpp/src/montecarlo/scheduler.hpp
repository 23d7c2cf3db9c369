#pragma once

#include <cstdint>
#include <functional>

namespace equivalens {

using Task = std::function<void(std::uint64_t index)>;

/// Runs tasks 0 to count - 1 on up to `threads` threads, and returns how many threads it used.
///
/// Each thread calls `make_task` once, for its own working memory. The caller starts alone and
/// calls for help only when the work proves long, so a small job starts no thread. No thread
/// outlives the call, which makes it safe after a fork. The first exception stops all threads at
/// their next poll_interrupt(), and is thrown again here.
int run_tasks(std::uint64_t count, int threads, const std::function<Task()>& make_task);

}  // namespace equivalens
