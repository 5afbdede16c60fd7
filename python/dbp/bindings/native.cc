// SPDX-License-Identifier: GPL-3.0-or-later
//
// The kernels for Python. Nothing is converted here: an array that a kernel cannot use in place
// is refused with ValueError.
#include <gnuradio/dbp/kernels.h>
#include <gnuradio/dbp/runtime.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

namespace py = pybind11;
using namespace gr::dbp;

namespace {

[[noreturn]] void refuse(const char* name, const std::string& need) {
    throw py::value_error(std::string(name) + " must " + need);
}

template <class T>
T* data_of(const char* name, const py::array& array) {
    using Value = std::remove_const_t<T>;
    if (!py::isinstance<py::array_t<Value>>(array)) {
        refuse(name, "be " + std::string(py::str(py::dtype::of<Value>())) + ", not " +
                         std::string(py::str(array.dtype())));
    }
    if (!std::is_const_v<T> && !array.writeable()) refuse(name, "be writable");
    if (reinterpret_cast<uintptr_t>(array.data()) % alignof(Value) != 0) {
        refuse(name, "be aligned to its numbers");
    }
    return static_cast<T*>(const_cast<void*>(array.data()));
}

template <class T>
Rows<T> rows_of(const char* name, const py::array& array) {
    T* data = data_of<T>(name, array);
    constexpr py::ssize_t size = sizeof(T);
    if (array.ndim() != 3) refuse(name, "have 3 axes, not " + std::to_string(array.ndim()));
    if ((array.shape(2) > 1 && array.strides(2) != size) || array.strides(0) % size != 0 ||
        array.strides(1) % size != 0) {
        refuse(name, "be contiguous along its last axis");
    }
    const auto extent = [&](int axis) { return static_cast<size_t>(array.shape(axis)); };
    return {
        data, extent(0), extent(1), extent(2), array.strides(0) / size, array.strides(1) / size};
}

template <class T>
T* flat(const char* name, const py::array& array, size_t count) {
    if (static_cast<size_t>(array.size()) != count || !(array.flags() & py::array::c_style)) {
        refuse(name, "be contiguous with " + std::to_string(count) + " values");
    }
    return data_of<T>(name, array);
}

template <class T>
std::pair<const Complex*, const Complex*> bounds(const Rows<T>& rows) {
    const ptrdiff_t outer = (static_cast<ptrdiff_t>(rows.outer) - 1) * rows.outer_stride;
    const ptrdiff_t inner = (static_cast<ptrdiff_t>(rows.inner) - 1) * rows.inner_stride;
    return {
        rows.data + std::min<ptrdiff_t>(outer, 0) + std::min<ptrdiff_t>(inner, 0),
        rows.data + std::max<ptrdiff_t>(outer, 0) + std::max<ptrdiff_t>(inner, 0) + rows.length};
}

Input input(const char* name, const py::array& array) {
    return rows_of<const Complex>(name, array);
}

Output output(const py::array& array, std::initializer_list<Input> inputs) {
    const Output out = rows_of<Complex>("out", array);
    const auto [begin, end] = bounds(out);
    for (const Input& in : inputs) {
        const auto [in_begin, in_end] = bounds(in);
        if (begin < in_end && in_begin < end) refuse("out", "not overlap an input");
    }
    return out;
}

template <class F, class... Arguments>
auto without_gil(F kernel, const Arguments&... arguments) {
    py::gil_scoped_release released;
    return kernel(arguments...);
}

using Array = const py::array&;
using MaybeArray = const std::optional<py::array>&;

void bind_wiener(Array h_array, Array s_array,
                 const std::vector<std::tuple<size_t, float, float>>& filters, MaybeArray weights,
                 Array out, Array beta, Array flags) {
    const Input h = input("h", h_array), s = input("s", s_array);
    const size_t lanes = filters.size() * h.length;
    const float* weight =
        weights ? flat<const float>("weights", *weights, lanes * h.outer) : nullptr;
    std::vector<Cluster> clusters;
    for (const auto& [antennas, kappa, gain] : filters) {
        clusters.push_back({antennas, kappa, gain, weight});
        if (weight) weight += h.outer * h.length;
    }
    without_gil(wiener, h, s, clusters, output(out, {h, s}), flat<float>("beta", beta, lanes),
                flat<uint8_t>("flags", flags, lanes));
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    module.def("wiener", bind_wiener);
    module.def("gram", [](Array h_array, Array out) {
        const Input h = input("h", h_array);
        without_gil(gram, h, output(out, {h}));
    });
    module.def("invert", [](Array gram_array, float kappa, float gain, Array out, Array beta,
                            Array flags) {
        const Input g = input("gram", gram_array);
        without_gil(invert, g, kappa, gain, output(out, {g}), flat<float>("beta", beta, g.length),
                    flat<uint8_t>("flags", flags, g.length));
    });
    module.def("matched_filter", [](Array h_array, Array z_array, size_t group, bool conjugate,
                                    Array out_array, MaybeArray flags) {
        const Input h = input("h", h_array), z = input("z", z_array);
        const Output out = output(out_array, {h, z});
        without_gil(matched_filter, h, z, group, conjugate, out,
                    flags ? flat<uint8_t>("flags", *flags, out.length) : nullptr);
    });
    module.def("energy", [](Array array, Array out) {
        const Input in = input("in", array);
        without_gil(energy, in, flat<double>("out", out, in.outer * in.length));
    });
    module.def("levels", [](Array array, Array out) {
        const Input in = input("in", array);
        return without_gil(levels, in, flat<double>("out", out, in.inner));
    });
    module.def("average", [](Array array, size_t group, Array out) {
        const Input in = input("in", array);
        without_gil(average, in, group, output(out, {in}));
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
    module.def("measure_peak_flops", [] { return without_gil(measure_peak_flops); });
    module.def("measure_bandwidth", [](Array source, Array target) {
        const size_t reads = source.size(), writes = target.size();
        return without_gil(measure_bandwidth, flat<const float>("source", source, reads), reads,
                           flat<float>("target", target, writes), writes);
    });
}
