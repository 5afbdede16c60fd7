// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm.cc"
#include <hwy/foreach_target.h>

#include <cmath>

#include "fft.h"
#include "ofdm.h"
#include "strip-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// Subcarriers that lie in adjacent bins.
struct Run {
    size_t first, bin, count;
};

std::vector<Run> runs_of(const Grid& grid) {
    std::vector<Run> runs;
    for (size_t n = 0; n < grid.subcarriers; ++n) {
        const auto bin = static_cast<size_t>(grid.bins[n]);
        if (runs.empty() || runs.back().bin + runs.back().count != bin) runs.push_back({n, bin, 0});
        ++runs.back().count;
    }
    return runs;
}

constexpr size_t whole_lines(size_t count) { return ceil_div(count, 8) * 8; }

/// In complex multiply-adds, as `parallel` counts.
constexpr size_t transform_cost(size_t size) { return 16 * size; }

/// Asks for memory that is needed after the next transform, which then hides the wait.
template <bool kForWriting, class Sample>
HWY_INLINE void fetch(const Sample* from, size_t count) {
    for (size_t n = 0; n < count; n += 64 / sizeof(Sample))
        __builtin_prefetch(from + n, kForWriting, 2);
}

constexpr float kSc16Scale = 32767;
constexpr hn::RebindToSigned<decltype(kFloats)> kWords;
constexpr hn::Rebind<int16_t, decltype(kFloats)> kShorts;

/// The samples as the FFT takes them: where they lie, or else in `room`.
HWY_INLINE const Complex* taken(const Complex* samples, size_t count, Complex* room) {
    if (Fft::suits(samples)) return samples;
    std::memcpy(room, samples, count * sizeof(Complex));
    return room;
}

HWY_INLINE const Complex* taken(const Sc16* samples, size_t count, Complex* room) {
    const auto* const from = reinterpret_cast<const int16_t*>(samples);
    auto* const to = reinterpret_cast<float*>(room);
    size_t n = 0;
    for (; n + kLanes <= 2 * count; n += kLanes) {
        const auto words = hn::PromoteTo(kWords, hn::LoadU(kShorts, from + n));
        hn::StoreU(hn::Mul(hn::ConvertTo(kFloats, words), splat(1 / kSc16Scale)), kFloats, to + n);
    }
    for (; n < 2 * count; ++n) to[n] = from[n] * (1 / kSc16Scale);
    return room;
}

/// The samples, which are within full scale, in the format of `room`. Floats stay where they lie.
HWY_INLINE const Complex* given(const Complex* samples, size_t, Complex*) { return samples; }

HWY_INLINE const Sc16* given(const Complex* samples, size_t count, Sc16* room) {
    const auto* const from = reinterpret_cast<const float*>(samples);
    auto* const to = reinterpret_cast<int16_t*>(room);
    size_t n = 0;
    for (; n + kLanes <= 2 * count; n += kLanes) {
        const auto words = hn::NearestInt(hn::Mul(hn::LoadU(kFloats, from + n), splat(kSc16Scale)));
        hn::StoreU(hn::DemoteTo(kShorts, words), kShorts, to + n);
    }
    for (; n < 2 * count; ++n) to[n] = static_cast<int16_t>(std::lrint(from[n] * kSc16Scale));
    return room;
}

/// out = a * b, or out += a * b.
template <bool kAdd>
HWY_INLINE void multiply(const Complex* a, const Complex* b, size_t count, Complex* out) {
    size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const Real signs = hn::OddEven(splat(1), splat(-1));
    for (; n + kLanes / 2 <= count; n += kLanes / 2) {
        const Real left = hn::LoadU(kFloats, reinterpret_cast<const float*>(a + n));
        const Real right = hn::LoadU(kFloats, reinterpret_cast<const float*>(b + n));
        float* const to = reinterpret_cast<float*>(out + n);
        const Real crossed = hn::Mul(hn::Reverse2(kFloats, left), hn::DupOdd(right));
        const Real product = hn::MulAdd(crossed, signs, hn::Mul(left, hn::DupEven(right)));
        hn::StoreU(kAdd ? hn::Add(product, hn::LoadU(kFloats, to)) : product, kFloats, to);
    }
#endif
    for (; n < count; ++n) {
        const Complex product(a[n].real() * b[n].real() - a[n].imag() * b[n].imag(),
                              a[n].real() * b[n].imag() + a[n].imag() * b[n].real());
        out[n] = kAdd ? out[n] + product : product;
    }
}

HWY_INLINE void average_row(const Complex* row, size_t length, size_t group, Complex* out) {
    for (size_t first = 0; first < length; first += group) {
        const size_t count = std::min(group, length - first);
        Complex sum;
        for (size_t n = first; n < first + count; ++n) sum += row[n];
        *out++ = sum * (1 / static_cast<float>(count));
    }
}

/// One thread's frames, of one antenna at a time.
class Analyser {
public:
    /// What all threads share.
    struct Plan {
        const Grid& grid;
        const Windows& windows;
        size_t rows, groups;
        size_t pitch = whole_lines(groups), size = whole_lines(grid.size);
        bool across = windows.across && rows > 1;
        Fft analyse{grid.size, 1, FFTW_FORWARD};
        Fft separate = across ? Fft(rows, pitch, FFTW_BACKWARD) : analyse;
        std::vector<Run> runs = runs_of(grid);

        size_t room() const { return 3 * size + 2 * rows * pitch; }
    };

    Analyser(const Plan& plan, Complex* room)
        : plan_(plan),
          wave_(room),
          spectrum_(wave_ + plan.size),
          band_(spectrum_ + plan.size),
          mixed_(band_ + plan.size),
          separated_(mixed_ + plan.rows * plan.pitch) {
        if (plan.across) std::fill_n(mixed_, plan.rows * plan.pitch, Complex());
    }

    /// The rows of the result lie `step` apart. Each row is told to ahead(row) before it is made.
    template <class Sample, class F>
    HWY_INLINE void run(const Sample* frame, const Complex* factors, Complex* out, ptrdiff_t step,
                        const F& ahead) {
        const auto& [starts, repeats, group, _] = plan_.windows;
        const size_t size = plan_.grid.size;
        for (size_t p = 0, next = 1; p < plan_.rows; ++p) {
            Complex* const row =
                plan_.across ? mixed_ + p * plan_.pitch : out + ptrdiff_t(p) * step;
            Complex* const sum = group > 1 ? band_ : row;
            for (size_t repeat = 0; repeat < repeats; ++repeat, ++next) {
                const Complex* const window = taken(frame + starts[next - 1], size, wave_);
                if (next < starts.size()) fetch<false>(frame + starts[next], size);
                plan_.analyse(window, spectrum_);
                for (const auto& [first, bin, count] : plan_.runs) {
                    if (repeat == 0) {
                        multiply<false>(spectrum_ + bin, factors + first, count, sum + first);
                    } else {
                        multiply<true>(spectrum_ + bin, factors + first, count, sum + first);
                    }
                }
            }
            ahead(p);
            if (group > 1) average_row(band_, plan_.grid.subcarriers, group, row);
        }
        if (!plan_.across) return;
        plan_.separate(mixed_, separated_);
        for (size_t p = 0; p < plan_.rows; ++p)
            std::copy_n(separated_ + p * plan_.pitch, plan_.groups, out + ptrdiff_t(p) * step);
    }

private:
    const Plan& plan_;
    Complex *const wave_, *const spectrum_, *const band_, *const mixed_, *const separated_;
};

template <class Sample>
void demodulate_ports(const std::vector<const Sample*>& antennas, size_t frames, size_t step,
                      const Analyser::Plan& plan, size_t cost, Input factors, Output out) {
    parallel(antennas.size() * frames, cost, [&](Claims& claims) HWY_ATTR {
        Analyser analyser(plan, reinterpret_cast<Complex*>(scratch(2 * plan.room())));
        for (size_t item; claims.next(item);) {
            const size_t b = item % antennas.size(), f = item / antennas.size();
            analyser.run(antennas[b] + f * step, factors.row(0, b), out.row(0, b) + f * plan.groups,
                         out.outer_stride, [&](size_t p) HWY_ATTR {
                             if (plan.across)
                                 fetch<true>(out.row(p, b) + f * plan.groups, plan.groups);
                         });
        }
    });
}

/// Frames may share a tile, so one thread takes all frames of an antenna.
template <class Sample>
void demodulate_ports(const std::vector<const Sample*>& antennas, size_t frames, size_t step,
                      const Analyser::Plan& plan, size_t cost, Input factors, Tiles<float> out) {
    const Strip all(Span{0, out.length});
    parallel(antennas.size(), cost, [&](Claims& claims) HWY_ATTR {
        auto* const room =
            reinterpret_cast<Complex*>(scratch(2 * (plan.room() + plan.rows * out.length)));
        Complex* const rows = room + plan.room();
        Analyser analyser(plan, room);
        for (size_t b; claims.next(b);) {
            const Stack to = stack_of(out).from(0, b);
            for (size_t f = 0; f < frames; ++f) {
                analyser.run(
                    antennas[b] + f * step, factors.row(0, b), rows + f * plan.groups, out.length,
                    [&](size_t p) HWY_ATTR {
                        for (size_t t = f * plan.rows + p; t < all.tiles; t += frames * plan.rows)
                            fetch<true>(reinterpret_cast<Complex*>(to[t].data), plan.rows * kLanes);
                    });
            }
            for (size_t t = 0; t < all.tiles; ++t) {
                for (size_t p = 0; p < plan.rows; ++p)
                    to[t](p, 0) = load_entry(rows + p * out.length + all[t].first, all[t].count);
            }
        }
    });
}

void demodulate_frames(const RxPorts& antennas, size_t frames, size_t step, const Grid& grid,
                       const Windows& windows, Input factors, const Spectra& out) {
    const Analyser::Plan plan{grid, windows, windows.starts.size() / windows.repeats,
                              ceil_div(grid.subcarriers, windows.group)};
    const size_t cost = factors.inner * frames * windows.starts.size() * transform_cost(grid.size);
    std::visit([&](const auto& ports, const auto& to)
                   HWY_ATTR { demodulate_ports(ports, frames, step, plan, cost, factors, to); },
               antennas, out);
}

struct Level {
    float energy = 0, peak = 0;
};

HWY_INLINE Level measure(const Complex* wave, size_t size) {
    Level level;
    size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    Real energy = hn::Zero(kFloats), peak = energy;
    for (; n + kLanes <= size; n += kLanes) {
        const auto* const from = reinterpret_cast<const float*>(wave + n);
        const Real low = hn::Load(kFloats, from), high = hn::Load(kFloats, from + kLanes);
        const Real a = hn::Mul(low, low), b = hn::Mul(high, high);
        const Real powers = hn::Add(hn::OddEven(b, a), hn::Reverse2(kFloats, hn::OddEven(a, b)));
        energy = hn::Add(energy, powers);
        peak = hn::Max(peak, powers);
    }
    level = {hn::GetLane(hn::SumOfLanes(kFloats, energy)),
             hn::GetLane(hn::MaxOfLanes(kFloats, peak))};
#endif
    for (; n < size; ++n) {
        const float power = std::norm(wave[n]);
        level = {level.energy + power, std::max(level.peak, power)};
    }
    return level;
}

/// Copies past the cache. The sink reads a burst later and on another core, and a plain store would
/// first fetch what it overwrites.
template <class Sample>
HWY_INLINE void copy_out(const Sample* from, size_t count, Sample* to) {
    constexpr size_t kLine = 64 / sizeof(Sample);
    const auto address = reinterpret_cast<uintptr_t>(to);
    size_t n = address % sizeof(Sample) ? count : std::min(count, -address % 64 / sizeof(Sample));
    std::memcpy(to, from, n * sizeof(Sample));
    for (; n + kLine <= count; n += kLine) {
        for (size_t lane = 0; lane < 64 / sizeof(int32_t); lane += kLanes) {
            const auto words = hn::LoadU(kWords, reinterpret_cast<const int32_t*>(from + n) + lane);
            hn::Stream(words, kWords, reinterpret_cast<int32_t*>(to + n) + lane);
        }
    }
    std::memcpy(to + n, from + n, (count - n) * sizeof(Sample));
}

/// Clips in place; what is not finite becomes zero. Returns the energy that is left.
float clip(Complex* samples, size_t size, float limit, double& clipped) {
    float energy = 0;
    for (Complex* sample = samples; sample < samples + size; ++sample) {
        const float magnitude = std::abs(*sample);
        if (!(magnitude <= limit)) {
            *sample = std::isfinite(magnitude) ? *sample * (limit / magnitude) : Complex();
            ++clipped;
        }
        energy += std::norm(*sample);
    }
    return energy;
}

template <class Sample>
void modulate_ports(Input x, size_t frames, const Grid& grid, const Complex* factors, Pads pads,
                    float limit, const std::vector<Sample*>& antennas, BurstLevel* levels) {
    const size_t size = whole_lines(grid.size), items = antennas.size() * frames;
    const size_t symbol = grid.prefix + grid.size, pitch = x.length / frames;
    const size_t burst = pads.before + x.outer * symbol + pads.after;
    const Fft synthesise(grid.size, 1, FFTW_BACKWARD);
    const std::vector<Run> runs = runs_of(grid);
    parallel(items, items * x.outer * transform_cost(grid.size), [&](Claims& claims) HWY_ATTR {
        auto* const spectrum = reinterpret_cast<Complex*>(scratch(8 * size));
        Complex* const wave = spectrum + 2 * size;  // after room for its prefix
        auto* const converted = reinterpret_cast<Sample*>(wave + size);
        std::fill_n(spectrum, size, Complex());
        for (size_t item; claims.next(item);) {
            const size_t b = item % antennas.size(), f = item / antennas.size();
            BurstLevel total;
            Sample* to = std::fill_n(antennas[b] + f * burst, pads.before, Sample());
            for (size_t k = 0; k < x.outer; ++k, to += symbol) {
                const Complex* const row = x.row(k, b) + f * pitch;
                for (const auto& [first, bin, count] : runs) {
                    multiply<false>(row + first, factors + first, count, spectrum + bin);
                }
                fetch<true>(to + symbol - 1, 1);  // the line that two symbols share is not streamed
                if (k + 1 < x.outer) fetch<false>(x.row(k + 1, b) + f * pitch, grid.subcarriers);
                synthesise(spectrum, wave);
                const Level level = measure(wave, grid.size);
                const bool within = level.peak <= limit * limit && std::isfinite(level.energy);
                total.energy += within ? level.energy : clip(wave, grid.size, limit, total.clipped);
                total.peak = std::max<double>(total.peak, level.peak);
                std::copy_n(wave + grid.size - grid.prefix, grid.prefix, wave - grid.prefix);
                copy_out(given(wave - grid.prefix, symbol, converted), symbol, to);
            }
            std::fill_n(to, pads.after, Sample());
            levels[item] = total;
        }
    });
}

void modulate_frames(Input x, size_t frames, const Grid& grid, const Complex* factors, Pads pads,
                     float limit, const TxPorts& antennas, BurstLevel* levels) {
    std::visit(
        [&](const auto& ports)
            HWY_ATTR { modulate_ports(x, frames, grid, factors, pads, limit, ports, levels); },
        antennas);
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(demodulate_frames);
HWY_EXPORT(modulate_frames);

template <class Ports>
static size_t count_of(const Ports& antennas) {
    return std::visit([](const auto& ports) { return ports.size(); }, antennas);
}

static void require_grid(const Grid& grid) {
    const auto inside = [&](int32_t bin) { return bin >= 0 && size_t(bin) < grid.size; };
    if (grid.prefix > grid.size || grid.subcarriers > grid.size ||
        !std::all_of(grid.bins, grid.bins + grid.subcarriers, inside)) {
        throw std::invalid_argument("the bins and the prefix must fit an FFT of size " +
                                    std::to_string(grid.size));
    }
}

void demodulate(const RxPorts& antennas, size_t frames, size_t step, const Grid& grid,
                const Windows& windows, Input factors, const Spectra& out) {
    require_grid(grid);
    require_group(windows.group);
    if (windows.repeats == 0) throw std::invalid_argument("repeats is 0 but must be at least 1");
    require_shape("factors", factors, 1, count_of(antennas), grid.subcarriers);
    const auto* tiles = std::get_if<Tiles<float>>(&out);
    const Output shape = tiles ? Output{nullptr, tiles->users, tiles->antennas, tiles->length, 0, 0}
                               : std::get<Output>(out);
    require_shape("out", shape, windows.starts.size() / windows.repeats, count_of(antennas),
                  frames * ceil_div(grid.subcarriers, windows.group));
    HWY_DYNAMIC_DISPATCH(demodulate_frames)(antennas, frames, step, grid, windows, factors, out);
}

void modulate(Input x, size_t frames, const Grid& grid, const Complex* factors, Pads pads,
              float limit, const TxPorts& antennas, BurstLevel* levels) {
    require_grid(grid);
    const size_t pitch = std::max(grid.subcarriers, frames ? x.length / frames : 0);
    require_shape("x", x, x.outer, count_of(antennas), frames * pitch);
    HWY_DYNAMIC_DISPATCH(modulate_frames)(x, frames, grid, factors, pads, limit, antennas, levels);
}

}  // namespace gr::dbp
#endif
