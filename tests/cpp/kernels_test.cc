// SPDX-License-Identifier: GPL-3.0-or-later
//
// Every kernel on every instruction set against plain loops. Arrays are misaligned and end with
// their allocation, so that a sanitizer sees any overrun.
#include <gnuradio/dbp/kernels.h>
#include <gnuradio/dbp/runtime.h>

#include <cstdio>

using namespace gr::dbp;

namespace {

int failures = 0;

struct Array {
    Array(size_t outer, size_t inner, size_t length)
        : memory(outer * inner * length + 1),
          in(dense<const Complex>(&memory[1], outer, inner, length)),
          out(dense(&memory[1], outer, inner, length)) {
        static uint64_t key = 0;
        gaussian({++key, 0, inner, 0}, 1, nullptr, out);
    }
    Complex operator()(size_t i, size_t j, size_t n) const { return in.row(i, j)[n]; }

    std::vector<Complex> memory;
    Input in;
    Output out;
};

template <class Term>
Complex sum(size_t count, const Term& term) {
    Complex total = 0;
    for (size_t i = 0; i < count; ++i) total += term(i);
    return total;
}

template <class Expected>
void expect(const char* what, const Array& found, const Expected& expected) {
    double error = 0, size = 0;
    for (size_t i = 0; i < found.in.outer; ++i) {
        for (size_t j = 0; j < found.in.inner; ++j) {
            for (size_t n = 0; n < found.in.length; ++n) {
                error += std::norm(found(i, j, n) - expected(i, j, n));
                size += std::norm(found(i, j, n));
            }
        }
    }
    if (error < 1e-8 * size) return;
    std::printf("%s is wrong on %s, for %zu subcarriers\n", what, instruction_set().c_str(),
                found.in.length);
    ++failures;
}

void check(size_t users, size_t antennas, size_t length, size_t symbols) {
    constexpr float kKappa = 2;
    constexpr size_t kGroup = 3;
    const Array h(users, antennas, length), s(symbols, users, length);
    const Array lower(1, users * (users + 1) / 2, length), inverse(users, users, length);
    const Array z(symbols, users, length), x(symbols, antennas, length),
        fused(symbols, antennas, length);
    std::vector<float> beta(length);
    std::vector<uint8_t> flags(length);

    gram(h.in, lower.out);
    invert(lower.in, kKappa, 1, inverse.out, beta.data(), flags.data());
    matched_filter(inverse.in, s.in, 1, true, z.out, flags.data());
    matched_filter(h.in, z.in, 1, true, x.out, flags.data());
    expect("the matched filter", x, [&](size_t k, size_t b, size_t n) {
        return sum(users, [&](size_t u) { return z(k, u, n) * std::conj(h(u, b, n)); });
    });
    expect("(G + kappa I) z beta", s, [&](size_t k, size_t u, size_t n) {
        const Complex heard = sum(antennas, [&](size_t b) { return h(u, b, n) * x(k, b, n); });
        return (heard + kKappa * z(k, u, n)) * beta[n];
    });
    wiener(h.in, s.in, {{antennas, kKappa, 1, nullptr}}, fused.out, beta.data(), flags.data());
    expect("the fused filter", fused, x);

    const Array means(users, antennas, (length + kGroup - 1) / kGroup);
    average(h.in, kGroup, means.out);
    expect("the mean", means, [&](size_t u, size_t b, size_t g) {
        const size_t count = std::min(kGroup, length - g * kGroup);
        return sum(count, [&](size_t n) { return h(u, b, g * kGroup + n); }) /
               static_cast<float>(count);
    });
    matched_filter(means.in, s.in, kGroup, false, x.out, nullptr);
    expect("the grouped filter", x, [&](size_t k, size_t b, size_t n) {
        return sum(users, [&](size_t u) { return s(k, u, n) * means(u, b, n / kGroup); });
    });

    std::vector<double> energies(users * length);
    energy(h.in, energies.data());
    const Array expected(users, 1, length);
    for (size_t i = 0; i < energies.size(); ++i)
        expected.out.data[i] = static_cast<float>(energies[i]);
    expect("the energy", expected, [&](size_t u, size_t, size_t n) {
        return sum(antennas, [&](size_t b) { return std::norm(h(u, b, n)); });
    });

    energies.resize(antennas);
    const float peak = levels(h.in, energies.data());
    const Array level(1, antennas, 1);
    for (size_t b = 0; b < antennas; ++b)
        level.out.data[b] = static_cast<float>(energies[b]) / peak;
    float largest = 0;
    for (size_t i = 1; i < h.memory.size(); ++i)
        largest = std::max(largest, std::norm(h.memory[i]));
    expect("the level", level, [&](size_t, size_t b, size_t) {
        return sum(users * length,
                   [&](size_t i) { return std::norm(h(i / length, b, i % length)); }) /
               largest;
    });
}

}  // namespace

int main() {
    for (const std::string& name : instruction_sets()) {
        set_instruction_set(name);
        for (size_t length : {1, 7, 16, 37, 275}) {
            check(1, 4, length, 1);
            check(5, 3, length, 2);
            check(7, 41, length, 9);
            check(16, 32, length, 7);
        }
        std::printf("checked %s\n", name.c_str());
    }
    return failures != 0;
}
