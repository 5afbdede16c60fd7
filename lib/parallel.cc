// SPDX-License-Identifier: GPL-3.0-or-later
#include "parallel.h"

#include <gnuradio/dbp/runtime.h>
#include <hwy/cache_control.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::dbp {
namespace {

// Below this, waking a thread takes longer than the work that it would take over.
constexpr size_t kSmallestSharedCost = 400'000;
// Long enough to bridge back-to-back calls, short enough to leave the core to GNU Radio.
constexpr std::chrono::microseconds kSpin{100};

size_t usable_cores() {
#ifdef __linux__
    cpu_set_t set;
    if (sched_getaffinity(0, sizeof set, &set) == 0) return CPU_COUNT(&set);
#endif
    return std::max(1u, std::thread::hardware_concurrency());
}

std::atomic<size_t> thread_limit{usable_cores()};

struct Job {
    Job(size_t items, size_t seats, const std::function<void(Claims&)>& work)
        : body(work), runs(seats) {
        for (size_t seat = 0; seat < seats; ++seat) {
            runs[seat].next = items * seat / seats;
            runs[seat].end = items * (seat + 1) / seats;
        }
    }

    void work(size_t seat) {
        try {
            Claims claims(runs.data(), runs.size(), seat);
            body(claims);
        } catch (...) {
            if (!failed.exchange(true)) error = std::current_exception();
        }
        hwy::FlushStream();
    }

    const std::function<void(Claims&)>& body;
    std::vector<Claims::Run> runs;
    size_t seats_taken = 1;
    std::atomic<size_t> helpers{0};
    std::atomic<bool> failed{false};
    std::exception_ptr error;
};

// Helpers join a job only while fewer threads than the limit are inside kernels. A flowgraph
// whose blocks already fill the cores therefore runs each kernel on its block's own thread.
class Pool {
public:
    void run(Job& job) {
        ++busy_;
        const bool shared = offer(job);
        job.work(0);
        if (shared) {
            {
                std::lock_guard lock(mutex_);
                job_ = nullptr;
            }
            while (job.helpers.load(std::memory_order_acquire) != 0) std::this_thread::yield();
        }
        --busy_;
    }

private:
    bool offer(Job& job) {
        if (job.runs.size() == 1 || busy_ >= thread_limit) return false;
        {
            std::lock_guard lock(mutex_);
            if (job_ != nullptr) return false;
            for (; workers_ + 1 < job.runs.size(); ++workers_) {
                std::thread([this] { serve(); }).detach();
            }
            job_ = &job;
            ++generation_;
        }
        wake_.notify_all();
        return true;
    }

    [[noreturn]] void serve() {
        for (size_t seen = 0;;) {
            const auto until = std::chrono::steady_clock::now() + kSpin;
            while (generation_ == seen && std::chrono::steady_clock::now() < until) {
                std::this_thread::yield();
            }
            std::unique_lock lock(mutex_);
            wake_.wait(lock, [&] { return generation_ != seen; });
            seen = generation_;
            Job* job = job_;
            if (!job || job->seats_taken == job->runs.size() || busy_ >= thread_limit) continue;
            const size_t seat = job->seats_taken++;
            ++job->helpers;
            ++busy_;
            lock.unlock();
            job->work(seat);
            --busy_;
            job->helpers.fetch_sub(1, std::memory_order_release);
        }
    }

    std::mutex mutex_;
    std::condition_variable wake_;
    Job* job_ = nullptr;
    size_t workers_ = 0;
    std::atomic<size_t> generation_{0}, busy_{0};
};

// Never destroyed, since its threads outlive main(). A forked child has none of them.
Pool& pool() {
    static Pool* instance = [] {
        pthread_atfork(nullptr, nullptr, [] { instance = new Pool; });
        return new Pool;
    }();
    return *instance;
}

}  // namespace

size_t threads() { return thread_limit; }

void set_threads(size_t count) { thread_limit = count == 0 ? usable_cores() : count; }

void parallel(size_t items, size_t cost, const std::function<void(Claims&)>& body) {
    const size_t worth = 1 + cost / kSmallestSharedCost;
    Job job(items, std::max<size_t>(1, std::min({items, worth, threads()})), body);
    pool().run(job);
    if (job.error) std::rethrow_exception(job.error);
}

float* scratch(size_t floats) {
    // A tile on one huge page spreads evenly over the cache's sets.
    constexpr size_t kHugePage = size_t{2} << 20;
    thread_local std::unique_ptr<float, decltype(&std::free)> memory(nullptr, std::free);
    thread_local size_t capacity = 0;
    if (floats > capacity) {
        const size_t unit = floats * sizeof(float) > kHugePage / 8 ? kHugePage : 64;
        const size_t bytes = (floats * sizeof(float) + unit - 1) / unit * unit;
        capacity = 0;
        memory.reset(static_cast<float*>(std::aligned_alloc(unit, bytes)));
        if (!memory) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
        if (unit == kHugePage) madvise(memory.get(), bytes, MADV_HUGEPAGE);
#endif
        capacity = floats;
    }
    return memory.get();
}

}  // namespace gr::dbp
