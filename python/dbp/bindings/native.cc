// SPDX-License-Identifier: GPL-3.0-or-later
//
// The kernels for Python.
#include <gnuradio/dbp/kernels.h>
#include <gnuradio/dbp/runtime.h>

#include "arrays.h"
#include "comb.h"
#include "grouped.h"
#include "mrt.h"
#include "phase.h"
#include "search.h"
#include "whiten.h"

namespace gr::dbp {
void bind_ofdm(py::module_& module);
void bind_packing(py::module_& module);
void bind_coding(py::module_& module);
}  // namespace gr::dbp

using namespace gr::dbp;

namespace {

using UplinkArguments = std::tuple<py::array, float, float, bool, py::array, py::array, py::array>;

Uplink uplink_of(const Input& h, const UplinkArguments& arguments) {
    const auto& [y_array, kappa, regulariser, averaged, out, sinr, flags] = arguments;
    const Input y = input("y", y_array);
    return {y,
            kappa,
            regulariser,
            averaged,
            output(out, {h, y}),
            flat<float>("sinr", sinr, h.outer * y.length),
            flat<uint8_t>("flags", flags, y.length)};
}

// The weights, whether they are balanced, and the users' gains
using ColumnArguments = std::tuple<std::optional<py::array>, bool, std::optional<py::array>>;

template <class T>
T* maybe_flat(const char* name, MaybeArray array, size_t count) {
    return array ? flat<T>(name, *array, count) : nullptr;
}

using Filters = std::vector<std::tuple<size_t, float, float>>;  // antennas, kappa and gain

std::vector<Cluster> clusters_of(const Input& h, const Filters& filters,
                                 const ColumnArguments& columns) {
    const size_t each = h.outer * h.length, all = filters.size() * each;
    const float* weights = maybe_flat<const float>("weights", std::get<0>(columns), all);
    float* gains = maybe_flat<float>("gains", std::get<2>(columns), all);
    std::vector<Cluster> clusters;
    for (const auto& [antennas, kappa, gain] : filters) {
        clusters.push_back({antennas, kappa, gain, weights, std::get<1>(columns), gains});
        if (weights) weights += each;
        if (gains) gains += each;
    }
    return clusters;
}

void bind_wiener(const py::object& given, Array s_array, const Filters& filters,
                 const ColumnArguments& columns, Array out, Array beta, Array flags,
                 const std::optional<UplinkArguments>& uplink) {
    const Channel h = channel(given);
    const Input s = input("s", s_array);
    const size_t lanes = filters.size() * h.length;
    const std::vector<Cluster> clusters = clusters_of(h, filters, columns);
    const Output x = output(out, {h, s});
    float* const betas = flat<float>("beta", beta, lanes);
    uint8_t* const flagged = flat<uint8_t>("flags", flags, lanes);
    const Uplink up = uplink ? uplink_of(h, *uplink) : Uplink{};
    py::gil_scoped_release released;
    wiener(h, s, clusters, x, betas, flagged, uplink ? &up : nullptr);
}

bool bind_grouped(Array h_array, Array s_array, size_t group, const Filters& filters,
                  const ColumnArguments& columns, Array out, Array beta,
                  const std::optional<UplinkArguments>& uplink) {
    const Input h = input("h", h_array), s = input("s", s_array);
    const Downlink down{s, output(out, {h, s}),
                        flat<float>("beta", beta, filters.size() * h.length)};
    const Uplink up = uplink ? uplink_of(h, *uplink) : Uplink{};
    return without_gil(grouped, h, group, clusters_of(h, filters, columns), &down,
                       uplink ? &up : nullptr);
}

void bind_equalize(const py::object& given, const std::vector<size_t>& sizes,
                   const UplinkArguments& arguments, size_t group) {
    const Channel h = channel(given);
    const Uplink uplink = uplink_of(h, arguments);
    if (h.tiles && group != 1) refuse("h", "be rows for a group");
    py::gil_scoped_release released;
    if (group == 1) return equalize(h, sizes, uplink);
    std::vector<Cluster> clusters;
    for (const size_t size : sizes) clusters.push_back({size, 0, 0, nullptr});
    grouped(h, group, clusters, nullptr, &uplink);
}

void bind_comb(Array rows_array, const std::vector<size_t>& sizes, Array paired, Array teeth,
               Array kinds, Array offsets, Array distances, Array weights, Array out) {
    if (teeth.ndim() != 3) refuse("teeth", "have 3 axes");
    const size_t band = paired.size(), taps = teeth.size(), count = offsets.size();
    const Comb comb{band,
                    size_t(teeth.shape(0)),
                    size_t(teeth.shape(1)),
                    size_t(teeth.shape(2)),
                    count,
                    flat<const float>("paired", paired, band),
                    flat<const int32_t>("teeth", teeth, taps),
                    flat<const int32_t>("kinds", kinds, taps),
                    flat<const int32_t>("offsets", offsets, count),
                    flat<const float>("distances", distances, count),
                    flat<const float>("weights", weights, count)};
    const Input rows = input("rows", rows_array);
    without_gil(separate_comb, rows, sizes, comb, output(out, {rows}));
}

}  // namespace

PYBIND11_MODULE(_native, module) {
#ifdef DBP_FFTW
    bind_ofdm(module);
#endif
    bind_packing(module);
    bind_coding(module);
    module.def("wiener", bind_wiener);
    module.def("grouped", bind_grouped);
    module.def("equalize", bind_equalize);
    module.def("maximum_ratio", [](Array h_array, Array s_array, size_t group, float gain,
                                   Array out, Array beta, MaybeArray gains) {
        const Input h = input("h", h_array), s = input("s", s_array);
        return without_gil(maximum_ratio, h, s, group, gain, output(out, {h, s}),
                           flat<float>("beta", beta, h.length),
                           maybe_flat<float>("gains", gains, h.outer * h.length));
    });
    module.def(
        "search", [](Array gram_array, Array noise,
                     const std::tuple<bool, size_t, size_t, float, std::pair<float, float>>& how,
                     Array scales, Array shares, Array flags) {
            const Input g = input("gram", gram_array);
            const size_t users = g.length ? scales.size() / g.length : 0, count = users * g.length;
            const auto [sum_rate, steps, levelling_steps, least, doubts] = how;
            without_gil(
                search, g, users, flat<const float>("noise", noise, g.length),
                Search{sum_rate, steps, levelling_steps, least, doubts.first, doubts.second},
                flat<float>("scales", scales, count), flat<float>("shares", shares, count),
                flat<uint8_t>("flags", flags, g.length));
        });
    module.def("separate_comb", bind_comb);
    module.def("gram", [](Array h_array, Array out) {
        const Input h = input("h", h_array);
        without_gil(gram, h, output(out, {h}));
    });
    module.def("invert",
               [](Array gram_array, float kappa, float gain, const ColumnArguments& columns,
                  Array out_array, Array beta, Array flags) {
                   const Input g = input("gram", gram_array);
                   const Output out = output(out_array, {g});
                   const size_t count = out.outer * g.length;
                   without_gil(invert_balanced, g, kappa, gain,
                               maybe_flat<const float>("weights", std::get<0>(columns), count), out,
                               flat<float>("beta", beta, g.length),
                               maybe_flat<float>("gains", std::get<2>(columns), count),
                               flat<uint8_t>("flags", flags, g.length));
               });
    module.def("matched_filter", [](Array h_array, Array z_array, size_t group, bool conjugate,
                                    Array out_array, MaybeArray flags) {
        const Input h = input("h", h_array), z = input("z", z_array);
        const Output out = output(out_array, {h, z});
        without_gil(matched_filter, h, z, group, conjugate, out,
                    flags ? flat<uint8_t>("flags", *flags, out.length) : nullptr);
    });
    module.def("energy", [](const py::object& values, Array out) {
        const Channel in = channel(values);
        double* const sums = flat<double>("out", out, in.outer * in.length);
        py::gil_scoped_release released;
        if (!in.tiles) return energy(Input(in), sums);
        energy(Tiles<const float>{in.tiles, in.outer, in.inner, in.length}, sums);
    });
    module.def("tile_lanes", tile_lanes);
    module.def("to_tiles", [](Array rows, const py::object& out) {
        without_gil(to_tiles, input("rows", rows), tiles_of<float>("out", out));
    });
    module.def("from_tiles", [](const py::object& h, Array rows) {
        without_gil(from_tiles, tiles_of<const float>("h", h), output(rows, {}));
    });
    module.def("whiten", [](Array gram_array, Array s_array, float kappa, float gain,
                            const ColumnArguments& columns, Array out, Array beta, Array flags) {
        const Input g = input("gram", gram_array), s = input("s", s_array);
        const Input users{nullptr, s.inner, 0, g.length, 0, 0};
        without_gil(whiten, g, s, clusters_of(users, {{0, kappa, gain}}, columns)[0],
                    output(out, {g, s}), flat<float>("beta", beta, g.length),
                    flat<uint8_t>("flags", flags, g.length));
    });
    module.def("average", [](Array array, size_t group, Array out) {
        const Input in = input("in", array);
        without_gil(average, in, group, output(out, {in}));
    });
    module.def("track_phase",
               [](Array array, size_t levels, float spacing, float lag, Array errors) {
                   const Output estimates = output(array, {});
                   without_gil(track_phase, estimates, Qam{levels, spacing}, lag,
                               flat<float>("errors", errors, estimates.inner));
               });
    module.def("gaussian", [](uint64_t key, uint64_t row, uint64_t outer_step, uint64_t column,
                              float deviation, MaybeArray base_array, Array out) {
        const Input base = base_array ? input("base", *base_array) : Input{};
        without_gil(gaussian, RandomOrigin{key, row, outer_step, column}, deviation,
                    base_array ? &base : nullptr, output(out, {}));
    });

    module.def("instruction_sets", instruction_sets);
    module.def("instruction_set", instruction_set);
    module.def("set_instruction_set", set_instruction_set);
    module.def("threads", threads);
    module.def("set_threads", set_threads);
    // As a radio fills its ports: GNU Radio's buffers, with no hold on the interpreter's lock.
    module.def("fill_ports", [](const std::vector<py::capsule>& ports, Array samples) {
        const size_t size = ports.empty() ? 0 : samples.size() / ports.size();
        const uint8_t* const from = flat<const uint8_t>("samples", samples, size * ports.size());
        std::vector<uint8_t*> targets;
        for (const py::capsule& port : ports) targets.push_back(port.get_pointer<uint8_t>());
        py::gil_scoped_release released;
        for (size_t b = 0; b < targets.size(); ++b) std::copy_n(from + b * size, size, targets[b]);
    });
    module.def("measure_peak_flops", [] { return without_gil(measure_peak_flops); });
    module.def("measure_bandwidth", [](Array source, Array target) {
        const size_t reads = source.size(), writes = target.size();
        return without_gil(measure_bandwidth, flat<const float>("source", source, reads), reads,
                           flat<float>("target", target, writes), writes);
    });
}
