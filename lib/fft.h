// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <fftw3.h>
#include <gnuradio/dbp/rows.h>

namespace gr::dbp {

/// An unnormalised DFT down each of `columns` columns of a [size, columns] array. It is planned
/// once for each shape, and runs on any two distinct arrays that start on a cache line.
class Fft {
public:
    Fft(size_t size, size_t columns, int sign);

    void operator()(Complex* in, Complex* out) const {
        fftwf_execute_dft(plan_, reinterpret_cast<fftwf_complex*>(in),
                          reinterpret_cast<fftwf_complex*>(out));
    }

private:
    fftwf_plan plan_;
};

}  // namespace gr::dbp
