// SPDX-License-Identifier: GPL-3.0-or-later
//
// The OFDM steps for Python. A port is a NumPy array, or the capsule in which GNU Radio hands a
// block its buffer, so that no array need be made for each antenna in each call.
#include "ofdm.h"

#include "arrays.h"

namespace gr::dbp {
namespace {

using Sizes = const std::vector<size_t>&;

template <class T>
T* at_least(const py::array& port, size_t count) {
    return flat<T>("a port", port, std::max(count, static_cast<size_t>(port.size())));
}

/// Where sample `starts[b]` of each port lies, once `span` samples are known to follow it.
template <class T>
std::vector<T*> places(const py::list& ports, Sizes lengths, Sizes starts, size_t span) {
    if (lengths.size() != ports.size() || starts.size() != ports.size()) {
        refuse("ports", "each have a length and a start");
    }
    std::vector<T*> found(ports.size());
    for (size_t b = 0; b < found.size(); ++b) {
        if (starts[b] > lengths[b] || span > lengths[b] - starts[b]) {
            refuse("a port", "hold " + std::to_string(starts[b] + span) + " samples, not " +
                                 std::to_string(lengths[b]));
        }
        const py::handle port = ports[b];
        T* const first = PyCapsule_CheckExact(port.ptr())
                             ? static_cast<T*>(PyCapsule_GetPointer(port.ptr(), nullptr))
                             : at_least<T>(port.cast<py::array>(), lengths[b]);
        if (!first) throw py::error_already_set();
        found[b] = first + starts[b];
    }
    return found;
}

template <class Floats, class Shorts>
EitherPorts<Floats, Shorts> either(const py::list& ports, Sizes lengths, Sizes starts, bool sc16,
                                   size_t span) {
    if (sc16) return places<Shorts>(ports, lengths, starts, span);
    return places<Floats>(ports, lengths, starts, span);
}

Grid grid_of(size_t size, size_t prefix, Array bins) {
    const size_t count = bins.size();
    return {size, prefix, flat<const int32_t>("bins", bins, count), count};
}

void bind_demodulate(const py::list& ports, Sizes lengths, Sizes starts, bool sc16, size_t frames,
                     size_t step, size_t size, Array bins, Sizes window_starts, size_t repeats,
                     size_t group, bool across, Array factors_array, const py::object& out) {
    if (frames == 0 || window_starts.empty()) refuse("frames and windows", "be at least 1");
    const size_t last = *std::max_element(window_starts.begin(), window_starts.end());
    const Input factors = input("factors", factors_array);
    const Spectra spectra = py::isinstance<py::array>(out)
                                ? Spectra(output(out.cast<py::array>(), {factors}))
                                : tiles_of<float>("out", out);
    without_gil(demodulate,
                either<const Complex, const Sc16>(ports, lengths, starts, sc16,
                                                  (frames - 1) * step + last + size),
                frames, step, grid_of(size, 0, bins),
                Windows{window_starts, repeats, group, across}, factors, spectra);
}

void bind_modulate(Array x_array, size_t frames, size_t size, size_t prefix, Array bins,
                   Array factors, size_t before, size_t after, float limit, const py::list& ports,
                   Sizes lengths, Sizes starts, bool sc16, Array levels) {
    const Input x = input("x", x_array);
    const Grid grid = grid_of(size, prefix, bins);
    const size_t burst = before + x.outer * (prefix + size) + after;
    static_assert(sizeof(BurstLevel) == 3 * sizeof(double));
    without_gil(
        modulate, x, frames, grid, flat<const Complex>("factors", factors, grid.subcarriers),
        Pads{before, after}, limit,
        either<Complex, Sc16>(ports, lengths, starts, sc16, frames * burst),
        reinterpret_cast<BurstLevel*>(flat<double>("levels", levels, 3 * frames * x.inner)));
}

}  // namespace

void bind_ofdm(py::module_& module) {
    module.def("demodulate", bind_demodulate);
    module.def("modulate", bind_modulate);
    module.def("time_transforms", [](size_t size, Array source, Array target) {
        const size_t forward = source.size() / size, backward = target.size() / size;
        return without_gil(time_transforms, size,
                           flat<const Complex>("source", source, forward * size), forward,
                           flat<Complex>("target", target, backward * size), backward);
    });
}

}  // namespace gr::dbp
