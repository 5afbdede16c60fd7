// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/kernels.h>

#include <stdexcept>
#include <string>

namespace gr::dbp {

constexpr size_t ceil_div(size_t a, size_t b) { return (a + b - 1) / b; }
constexpr size_t triangle(size_t n) { return n * (n + 1) / 2; }

inline std::string shape_text(size_t outer, size_t inner, size_t length) {
    return "[" + std::to_string(outer) + "," + std::to_string(inner) + "," +
           std::to_string(length) + "]";
}

template <class T>
void require_shape(const char* name, const Rows<T>& rows, size_t outer, size_t inner,
                   size_t length) {
    if (rows.outer != outer || rows.inner != inner || rows.length != length) {
        throw std::invalid_argument(std::string(name) + " is " +
                                    shape_text(rows.outer, rows.inner, rows.length) +
                                    " but must be " + shape_text(outer, inner, length));
    }
    if (outer == 0 || inner == 0 || length == 0) {
        throw std::invalid_argument(std::string(name) + " is empty");
    }
}

inline void require_group(size_t group) {
    if (group == 0) throw std::invalid_argument("group is 0 but must be at least 1");
}

inline void require_wide(const Input& h, size_t cluster_size) {
    if (cluster_size < h.outer) {
        throw std::invalid_argument("a cluster has fewer antennas than there are users");
    }
}

inline void require_uplink(const Input& h, size_t cluster_size, size_t group,
                           const Uplink& uplink) {
    require_wide(h, cluster_size);
    require_group(group);
    const size_t length = group == 1 ? h.length : uplink.y.length;
    require_shape("y", uplink.y, uplink.y.outer, h.inner, length);
    require_shape("h", h, h.outer, h.inner, ceil_div(length, group));
    require_shape("estimates", uplink.out, uplink.y.outer, h.outer, length);
}

inline void require_downlink(Input h, Input s, const std::vector<Cluster>& clusters, size_t group,
                             Output out) {
    size_t antennas = 0;
    for (const Cluster& cluster : clusters) {
        if (cluster.antennas == 0) throw std::invalid_argument("a cluster has no antennas");
        if (cluster.balanced && !cluster.weights)
            throw std::invalid_argument("a balanced cluster has no weights");
        antennas += cluster.antennas;
    }
    require_group(group);
    const size_t length = group == 1 ? h.length : s.length;
    require_shape("h", h, h.outer, antennas, ceil_div(length, group));
    require_shape("s", s, s.outer, h.outer, length);
    require_shape("out", out, s.outer, antennas, length);
}

}  // namespace gr::dbp
