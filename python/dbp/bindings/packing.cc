// SPDX-License-Identifier: GPL-3.0-or-later
#include "packing.h"

#include "arrays.h"

namespace gr::dbp {

void bind_packing(py::module_& module) {
    using Bytes = py::array_t<uint8_t>;
    module.def("plane_bytes", plane_bytes);
    module.def("pack_blocks", [](size_t rows, size_t length, int bits, float unit, Array values) {
        const Blocks format{rows, length, bits, unit};
        const float* in = flat<const float>("values", values, rows * length);
        Bytes out(rows * format.row_bytes());
        without_gil(pack_blocks, format, in, out.mutable_data());
        return out;
    });
    module.def("add_blocks",
               [](size_t rows, size_t length, int bits, float unit, Array packed, Array sum) {
                   const Blocks format{rows, length, bits, unit};
                   without_gil(add_blocks, format,
                               flat<const uint8_t>("packed", packed, rows * format.row_bytes()),
                               flat<float>("sum", sum, rows * length));
               });
    module.def("pack_grams", [](size_t users, size_t groups, int bits, Array grams) {
        const Grams format{users, groups, bits};
        const float* in = flat<const float>("grams", grams, users * (users + 1) * groups);
        Bytes out(format.bytes());
        without_gil(pack_grams, format, in, out.mutable_data());
        return out;
    });
    module.def("add_grams", [](size_t users, size_t groups, int bits, Array packed, Array sum) {
        const Grams format{users, groups, bits};
        without_gil(add_grams, format, flat<const uint8_t>("packed", packed, format.bytes()),
                    flat<float>("sum", sum, users * (users + 1) * groups));
    });
    module.def("pack_levels", [](size_t levels, float spacing, int bits, Array values, Array out) {
        const size_t count = values.size();
        return without_gil(pack_levels, Qam{levels, spacing}, bits,
                           flat<const float>("values", values, count), count,
                           flat<uint8_t>("out", out, plane_bytes(count, bits)));
    });
    module.def("unpack_levels",
               [](size_t levels, float spacing, int bits, Array packed, Array out) {
                   const size_t count = out.size();
                   without_gil(unpack_levels, Qam{levels, spacing}, bits,
                               flat<const uint8_t>("packed", packed, plane_bytes(count, bits)),
                               count, flat<float>("out", out, count));
               });
}

}  // namespace gr::dbp
