// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>

#define GR_DBP_API __attribute__((visibility("default")))

namespace gr::dbp {

using Complex = std::complex<float>;

/// A borrowed [outer, inner, length] array. Each row of `length` subcarriers is contiguous;
/// strides count elements, and nothing needs to be aligned.
template <class T>
struct Rows {
    T* data;
    size_t outer, inner, length;
    ptrdiff_t outer_stride, inner_stride;

    T* row(size_t i, size_t j) const {
        return data + static_cast<ptrdiff_t>(i) * outer_stride +
               static_cast<ptrdiff_t>(j) * inner_stride;
    }
};

/// Views a C-ordered array.
template <class T>
Rows<T> dense(T* data, size_t outer, size_t inner, size_t length) {
    const auto row = static_cast<ptrdiff_t>(length);
    return {data, outer, inner, length, static_cast<ptrdiff_t>(inner) * row, row};
}

using Input = Rows<const Complex>;
using Output = Rows<Complex>;

}  // namespace gr::dbp
