// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

namespace gr::dbp {

/// Hands one thread its work items: its own run of adjacent ones, then what others have left.
class Claims {
public:
    struct alignas(64) Run {
        std::atomic<size_t> next;
        size_t end;
    };

    Claims(Run* runs, size_t count, size_t own) : runs_(runs), count_(count), own_(own) {}

    bool next(size_t& item) {
        for (; exhausted_ < count_; ++exhausted_) {
            Run& run = runs_[(own_ + exhausted_) % count_];
            item = run.next.fetch_add(1, std::memory_order_relaxed);
            if (item < run.end) return true;
        }
        return false;
    }

private:
    Run* runs_;
    size_t count_, own_, exhausted_ = 0;
};

/// Runs `body` on the calling thread and on as many pool threads as there are idle cores.
/// `cost` is the whole job's number of complex multiply-adds; small jobs stay on the caller.
void parallel(size_t items, size_t cost, const std::function<void(Claims&)>& body);

/// This thread's 64-byte aligned working memory. It is kept between calls.
float* scratch(size_t floats);

}  // namespace gr::dbp
