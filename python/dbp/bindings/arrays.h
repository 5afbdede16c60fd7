// SPDX-License-Identifier: GPL-3.0-or-later
//
// NumPy arrays as the kernels take them. Nothing is converted here: an array that a kernel cannot
// use in place is refused with ValueError.
#pragma once

#include <gnuradio/dbp/rows.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "tiles.h"

namespace py = pybind11;

namespace gr::dbp {

[[noreturn]] inline void refuse(const char* name, const std::string& need) {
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

inline Input input(const char* name, const py::array& array) {
    return rows_of<const Complex>(name, array);
}

/// From the Tiles of backends/tiles.py.
template <class T>
Tiles<T> tiles_of(const char* name, const py::handle& tiles) {
    const auto [users, antennas, length] = tiles.attr("shape").cast<std::array<size_t, 3>>();
    const auto array = tiles.attr("data").cast<py::array>();
    const size_t lanes = tile_lanes(), count = (length + lanes - 1) / lanes;
    T* const data = flat<T>(name, array, count * antennas * (users | 1) * 2 * lanes);
    if (size_t(array.shape(array.ndim() - 1)) != lanes || reinterpret_cast<uintptr_t>(data) % 64)
        refuse(name, "have the tiles of the instruction set in use");
    return {data, users, antennas, length};
}

inline Channel channel(const py::object& h) {
    if (py::isinstance<py::array>(h)) return input("h", h.cast<py::array>());
    return tiles_of<const float>("h", h);
}

inline Output output(const py::array& array, std::initializer_list<Input> inputs) {
    const Output out = rows_of<Complex>("out", array);
    const auto [begin, end] = bounds(out);
    for (const Input& in : inputs) {
        if (!in.data) continue;  // tiles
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

}  // namespace gr::dbp
