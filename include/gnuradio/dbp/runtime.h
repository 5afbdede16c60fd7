// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/rows.h>

#include <string>
#include <vector>

namespace gr::dbp {

/// The instruction sets that this build has and this CPU runs, best first.
GR_DBP_API std::vector<std::string> instruction_sets();
GR_DBP_API std::string instruction_set();
/// Takes one of instruction_sets(), or "auto". Call it while no kernel runs.
GR_DBP_API void set_instruction_set(const std::string& name);

/// The most threads that work on one call, the caller's included.
GR_DBP_API size_t threads();
/// 0 means one for each core that this process may use.
GR_DBP_API void set_threads(size_t count);

/// Measures the float32 operations per second of fused multiply-adds on threads() threads.
GR_DBP_API double measure_peak_flops();

/// Reads `source` and fills `target` as fast as memory allows. Returns bytes per second.
GR_DBP_API double measure_bandwidth(const float* source, size_t source_count, float* target,
                                    size_t target_count);

}  // namespace gr::dbp
