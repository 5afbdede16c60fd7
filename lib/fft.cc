// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"

#include <chrono>
#include <cstring>
#include <map>
#include <memory>
#include <mutex>
#include <tuple>

#include "ofdm.h"

namespace gr::dbp {
namespace {

// Beyond this, timing FFTW's candidates would hold up the start for many seconds.
constexpr size_t kLargestMeasured = 1 << 15;

auto zeros(size_t count) {
    std::unique_ptr<Complex[], decltype(&fftwf_free)> memory(
        static_cast<Complex*>(fftwf_malloc(count * sizeof(Complex))), fftwf_free);
    if (!memory) throw std::bad_alloc();
    std::fill_n(memory.get(), count, Complex());
    return memory;
}

fftwf_plan make_plan(int size, int columns, int sign) {
    const size_t count = static_cast<size_t>(size) * columns;
    const auto in = zeros(count), out = zeros(count);
    return fftwf_plan_many_dft(1, &size, columns, reinterpret_cast<fftwf_complex*>(in.get()),
                               nullptr, columns, 1, reinterpret_cast<fftwf_complex*>(out.get()),
                               nullptr, columns, 1, sign,
                               count > kLargestMeasured ? FFTW_ESTIMATE : FFTW_MEASURE);
}

}  // namespace

Fft::Fft(size_t size, size_t columns, int sign) {
    static std::mutex mutex;
    static std::map<std::tuple<size_t, size_t, int>, fftwf_plan> plans;
    std::lock_guard lock(mutex);
    // GNU Radio's FFT blocks plan too, under a lock that we cannot take.
    if (plans.empty()) fftwf_make_planner_thread_safe();
    fftwf_plan& plan = plans[{size, columns, sign}];
    if (!plan) plan = make_plan(size, columns, sign);
    plan_ = plan;
}

double time_transforms(size_t size, const Complex* source, size_t forward, Complex* target,
                       size_t backward) {
    const Fft analyse(size, 1, FFTW_FORWARD), synthesise(size, 1, FFTW_BACKWARD);
    const auto in = zeros(size), out = zeros(size);
    const auto started = std::chrono::steady_clock::now();
    for (size_t i = 0; i < forward; ++i) {
        std::memcpy(in.get(), source + i * size, size * sizeof(Complex));
        analyse(in.get(), out.get());
    }
    for (size_t i = 0; i < backward; ++i) {
        synthesise(in.get(), out.get());
        std::memcpy(target + i * size, out.get(), size * sizeof(Complex));
    }
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
}

}  // namespace gr::dbp
