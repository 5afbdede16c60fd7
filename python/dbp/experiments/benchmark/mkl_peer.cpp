// The centralized Wiener filter on Intel MKL, as a peer for the benchmark. peer_worker.py builds
// it. The products are MKL's generated cgemm kernels, and the inverses its compact LU. Matrices are
// stored column by column, and one channel serves `columns` vectors of symbols.
#include <mkl.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <memory>
#include <vector>

// Without this, MKL keeps its best kernels for Intel's processors.
extern "C" int mkl_serv_intel_cpu_true() { return 1; }

namespace {

using Complex = std::complex<float>;
using Buffer = std::unique_ptr<Complex[], void (*)(void*)>;
constexpr int kBatch = 16;  // the compact routines invert one matrix in each lane

Buffer buffer(int size) {
    return {static_cast<Complex*>(mkl_malloc(size * sizeof(Complex), 64)), mkl_free};
}

MKL_Complex8* raw(const Complex* data) {
    return reinterpret_cast<MKL_Complex8*>(const_cast<Complex*>(data));
}

// c[rows,columns] = a b, or aᴴ b.
class Product {
public:
    Product(int rows, int columns, int depth, bool adjoint = false) {
        const Complex one = 1, zero = 0;
        generated = MKL_JIT_SUCCESS ==
                    mkl_jit_create_cgemm(
                        &_jitter, MKL_COL_MAJOR, adjoint ? MKL_CONJTRANS : MKL_NOTRANS, MKL_NOTRANS,
                        rows, columns, depth, &one, adjoint ? depth : rows, depth, &zero, rows);
        _kernel = mkl_jit_get_cgemm_ptr(_jitter);
    }
    Product(const Product&) = delete;
    ~Product() { mkl_jit_destroy(_jitter); }

    void operator()(const Complex* a, const Complex* b, Complex* c) const {
        _kernel(_jitter, raw(a), raw(b), raw(c));
    }

    bool generated;

private:
    void* _jitter = nullptr;
    cgemm_jit_kernel_t _kernel;
};

class Inverter {
public:
    explicit Inverter(int order)
        : _order(order),
          _matrices(buffer(kBatch * order * order)),
          _compact(buffer(kBatch * order * order)),
          _scratch(buffer(kBatch * order)) {
        for (int index = 0; index < kBatch; ++index) _starts.push_back(raw(matrix(index)));
    }

    Complex* matrix(int index) { return &_matrices[index * _order * _order]; }

    void invert(int count) {
        const auto format = mkl_get_format_compact();
        const auto layout = MKL_COL_MAJOR;
        auto* compact = reinterpret_cast<float*>(_compact.get());
        auto* scratch = reinterpret_cast<float*>(_scratch.get());
        const int n = _order;
        MKL_INT status[kBatch];
        mkl_cgepack_compact(layout, n, n, _starts.data(), n, compact, n, format, count);
        mkl_cgetrfnp_compact(layout, n, n, compact, n, status, format, count);
        mkl_cgetrinp_compact(layout, n, compact, n, scratch, kBatch * n, status, format, count);
        mkl_cgeunpack_compact(layout, n, n, _starts.data(), n, compact, n, format, count);
    }

private:
    int _order;
    Buffer _matrices, _compact, _scratch;
    std::vector<mkl_compact_complex_float*> _starts;
};

struct Peer {
    Peer(int users, int antennas, int columns, float kappa, float gain)
        : users(users),
          antennas(antennas),
          columns(columns),
          kappa(kappa),
          gain(gain),
          forms_filter(antennas < columns),
          gram(users, users, antennas, true),
          first(forms_filter ? antennas : users, forms_filter ? users : columns, users),
          last(antennas, columns, users) {}

    // Lemma 1 of the paper gives the filter's energy from the inverse alone.
    void scale_to_power(Complex* inverse) const {
        float trace = 0, squares = 0;
        for (int user = 0; user < users; ++user) trace += inverse[user * (users + 1)].real();
        for (int entry = 0; entry < users * users; ++entry) squares += std::norm(inverse[entry]);
        const float scale = gain / std::sqrt(trace - kappa * squares);
        for (int entry = 0; entry < users * users; ++entry) inverse[entry] *= scale;
    }

    int users, antennas, columns;
    float kappa, gain;
    bool forms_filter;  // (Hᴴ A) s, where that takes less than Hᴴ (A s)
    Product gram, first, last;
};

}  // namespace

extern "C" {

// Null if MKL generates no kernels here, as its plain ones would flatter us.
Peer* peer_new(int users, int antennas, int columns, float kappa, float gain) {
    auto peer = std::make_unique<Peer>(users, antennas, columns, kappa, gain);
    const bool all = peer->gram.generated && peer->first.generated && peer->last.generated;
    return all ? peer.release() : nullptr;
}

void peer_delete(Peer* peer) { delete peer; }

// For each group: Hᴴ[antennas,users] and s[users,columns] -> x[antennas,columns].
void peer_precode(const Peer* peer, int groups, const Complex* h, const Complex* s, Complex* x) {
    const long users = peer->users, antennas = peer->antennas, columns = peer->columns;
#pragma omp parallel
    {
        Inverter inverter(users);
        const Buffer between = buffer(users * std::min(antennas, columns));
#pragma omp for schedule(dynamic)
        for (int start = 0; start < groups; start += kBatch) {
            const int count = std::min(kBatch, groups - start);
            for (int index = 0; index < count; ++index) {
                const Complex* channel = h + (start + index) * antennas * users;
                Complex* matrix = inverter.matrix(index);
                peer->gram(channel, channel, matrix);
                for (int user = 0; user < users; ++user) matrix[user * (users + 1)] += peer->kappa;
            }
            inverter.invert(count);
            for (int index = 0; index < count; ++index) {
                const Complex* channel = h + (start + index) * antennas * users;
                const Complex* symbols = s + (start + index) * users * columns;
                Complex* out = x + (start + index) * antennas * columns;
                Complex* inverse = inverter.matrix(index);
                peer->scale_to_power(inverse);
                if (peer->forms_filter) {
                    peer->first(channel, inverse, between.get());
                    peer->last(between.get(), symbols, out);
                } else {
                    peer->first(inverse, symbols, between.get());
                    peer->last(channel, between.get(), out);
                }
            }
        }
    }
}
}
