// SPDX-License-Identifier: GPL-3.0-or-later
//
// Enough of CUDA to run the kernels on a CPU. Each thread of a block is a fibre that runs until it
// must wait, so a missing barrier lets it run ahead and spoil the result.
#pragma once

#include <math.h>
#include <stdio.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static

struct alignas(8) float2 {
    float x, y;
};
inline float2 make_float2(float x, float y) { return {x, y}; }

inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline void sincospif(float a, float* sine, float* cosine) { sincosf(a * M_PI, sine, cosine); }

static struct { unsigned x, y, z; } threadIdx, blockIdx;

namespace emulation {

constexpr unsigned kWarp = 32, kMostThreads = 1024, kStack = 1 << 16;

struct Barrier {
    unsigned arrived, round;
};

static struct {
    ucontext_t context;
    bool finished;
    float offered[2];
    void* resume[5];
    bool started;
    alignas(16) char stack[kStack];
} fibres[kMostThreads];
static ucontext_t scheduler;
static Barrier block_barrier, warp_barriers[kMostThreads / kWarp];
static unsigned threads, running;
static bool progressed;
static void (*body)(void**);
static void** arguments;

static void* scheduler_resume[5];

// swapcontext makes a system call, so only a fibre's first turn and AddressSanitizer use it.
#ifdef __SANITIZE_ADDRESS__
static void yield() { swapcontext(&fibres[running].context, &scheduler); }
static void give_turn() { swapcontext(&scheduler, &fibres[running].context); }
#else
__attribute__((noinline)) static void jump(void** to) { __builtin_longjmp(to, 1); }
__attribute__((noinline)) static void yield() {
    if (!__builtin_setjmp(fibres[running].resume)) jump(scheduler_resume);
}
__attribute__((noinline)) static void give_turn() {
    if (__builtin_setjmp(scheduler_resume)) return;
    if (std::exchange(fibres[running].started, true)) jump(fibres[running].resume);
    setcontext(&fibres[running].context);
}
#endif

static inline void wait(Barrier& barrier, unsigned members) {
    const unsigned round = barrier.round;
    progressed = true;
    if (++barrier.arrived == members) barrier = {0, round + 1};
    while (barrier.round == round) yield();
}

static void run_thread() {
    body(arguments);
    fibres[running].finished = progressed = true;
    yield();
}

static bool run_block(const unsigned* shape, bool backwards) {
    block_barrier = {};
    for (unsigned t = 0; t < threads; ++t) {
        warp_barriers[t / kWarp] = {};
        fibres[t].finished = fibres[t].started = false;
        getcontext(&fibres[t].context);
        fibres[t].context.uc_stack = {fibres[t].stack, 0, kStack};
        fibres[t].context.uc_link = &scheduler;
        makecontext(&fibres[t].context, run_thread, 0);
    }
    for (unsigned left = threads; left != 0;) {
        progressed = false;
        for (unsigned t = 0; t < threads; ++t) {
            running = backwards ? threads - 1 - t : t;
            if (fibres[running].finished) continue;
            threadIdx = {running % shape[0], running / shape[0] % shape[1],
                         running / shape[0] / shape[1]};
            give_turn();
            left -= fibres[running].finished;
        }
        if (!progressed) return false;
    }
    return true;
}

/// `shape` is the grid and then the block. Returns false if threads wait for each other for ever.
static bool run_grid(void (*kernel)(void**), const unsigned* shape, void** values) {
    body = kernel;
    arguments = values;
    threads = shape[3] * shape[4] * shape[5];
    for (unsigned b = 0; b < shape[0] * shape[1] * shape[2]; ++b) {
        blockIdx = {b % shape[0], b / shape[0] % shape[1], b / shape[0] / shape[1]};
        if (!run_block(shape + 3, b % 2)) return false;
    }
    return true;
}

template <class... Types, size_t... kPlaces>
void call(void (*kernel)(Types...), void** values, std::index_sequence<kPlaces...>) {
    kernel(*static_cast<Types*>(values[kPlaces])...);
}

template <class... Types>
void call(void (*kernel)(Types...), void** values) {
    call(kernel, values, std::index_sequence_for<Types...>());
}

inline const char* numpy_name(const float2*) { return "complex64"; }
inline const char* numpy_name(const float*) { return "float32"; }
inline const char* numpy_name(const double*) { return "float64"; }
inline const char* numpy_name(const unsigned char*) { return "uint8"; }
inline const char* numpy_name(const int*) { return "int32"; }
inline const char* numpy_name(const long long*) { return "int64"; }

template <class... Types>
const char* describe(void (*)(Types...)) {
    static char text[16 * sizeof...(Types)];
    char* end = text;
    ((end += sprintf(end, "%s%s ", numpy_name(static_cast<std::remove_pointer_t<Types>*>(nullptr)),
                     std::is_pointer_v<Types> ? "*" : "")),
     ...);
    return text;
}

}  // namespace emulation

static inline void __syncthreads() {
    emulation::wait(emulation::block_barrier, emulation::threads);
}

static inline float __shfl_sync(unsigned, float value, int source) {
    using namespace emulation;
    // The two places alternate, so one barrier is enough.
    Barrier& barrier = warp_barriers[running / kWarp];
    const unsigned place = barrier.round % 2;
    fibres[running].offered[place] = value;
    wait(barrier, kWarp);
    return fibres[running / kWarp * kWarp + source].offered[place];
}

static inline float __shfl_xor_sync(unsigned mask, float value, int distance) {
    return __shfl_sync(mask, value, (emulation::running ^ distance) % emulation::kWarp);
}

#define EXPORTED extern "C" __attribute__((visibility("default")))
#define EXPORT(name)                                                                          \
    EXPORTED const char* parameters_##name() { return emulation::describe(name); }            \
    EXPORTED int launch_##name(const unsigned* shape, void** values) {                        \
        return emulation::run_grid([](void** given) { emulation::call(name, given); }, shape, \
                                   values);                                                   \
    }
