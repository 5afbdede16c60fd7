// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <fftw3.h>
#include <gnuradio/dbp/rows.h>

namespace gr::dbp {

/// An unnormalised DFT down each of `columns` columns of a [size, columns] array. It is planned
/// once for each shape, and runs on any two distinct arrays that suit it, as those that start on a
/// cache line do.
class Fft {
public:
    Fft(size_t size, size_t columns, int sign);

    static bool suits(const Complex* array) {
        return fftwf_alignment_of(reinterpret_cast<float*>(const_cast<Complex*>(array))) == 0;
    }

    /// Complex transforms between two arrays leave their input alone.
    void operator()(const Complex* in, Complex* out) const {
        fftwf_execute_dft(plan_, reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(in)),
                          reinterpret_cast<fftwf_complex*>(out));
    }

private:
    fftwf_plan plan_;
};

}  // namespace gr::dbp
