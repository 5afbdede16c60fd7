// SPDX-License-Identifier: GPL-3.0-or-later
//
// The compressed link's formats, as lib/packing.h has them. A thread takes one word of a run: eight
// numbers, which share a byte in each plane of single bits.
#include "common.cuh"

#define BLOCK 24
#define WORD 8
#define INFINITE 0x7f800000
#define QUARTER_OCTAVE (1 << 21)

typedef unsigned char Byte;

DEVICE int size_of(float value) { return __float_as_int(value) & 0x7fffffff; }
DEVICE int clamped(int value, int low, int high) { return value < low ? low : fewer(value, high); }
DEVICE int words_of(int count) { return (count + WORD - 1) / WORD; }
DEVICE int plane_bytes(int count, int bits) {
    return bits / 8 * count + bits % 8 * words_of(count);
}
DEVICE float top_of(int bits) { return (float)((1 << (bits - 1)) - 1); }
DEVICE int lowest_exponent(float unit) {
    return clamped(size_of(unit) / QUARTER_OCTAVE - 128, 80, 640);
}

/// From 0 to 2 top, for -top to top. NaN gives 0.
DEVICE int code_of(float value, float top) {
    const float shifted = value + (top + 0.5f);
    return shifted > 0.0f ? (int)fminf(shifted, 2.0f * top + 0.5f) : 0;
}

/// Stores code(n) for this word's numbers, in a run of `count`.
template <class F>
DEVICE void store_word(Byte* run, int count, int bits, int word, const F& code) {
    unsigned long long planes = 0;
    for (int i = 0, n = WORD * word; i < WORD && n < count; ++i, ++n) {
        int own = code(n);
        for (int plane = 0; plane < bits / 8; ++plane, own >>= 8)
            run[plane * count + n] = (Byte)own;
        for (int bit = 0; bit < bits % 8; ++bit) {
            planes |= (unsigned long long)(own >> bit & 1) << (8 * bit + i);
        }
    }
    run += bits / 8 * count + word;
    for (int bit = 0; bit < bits % 8; ++bit) run[bit * words_of(count)] = (Byte)(planes >> 8 * bit);
}

DEVICE int load_code(const Byte* run, int count, int bits, int n) {
    int code = 0;
    for (int plane = 0; plane < bits / 8; ++plane, run += count) code |= run[n] << 8 * plane;
    for (int bit = bits / 8 * 8; bit < bits; ++bit, run += words_of(count)) {
        code |= (run[n / WORD] >> n % WORD & 1) << bit;
    }
    return code;
}

/// values[rows,length] -> block floating point. `size` counts the words of all rows.
KERNEL(FLAT)
pack_blocks(const float* __restrict__ values, Byte* __restrict__ out, int length, int bits,
            float unit, Index size) {
    if (flat_index() >= size) return;
    const int row = (int)flat_index() / words_of(length),
              word = (int)flat_index() % words_of(length);
    const int blocks = (length + BLOCK - 1) / BLOCK, block = word / (BLOCK / WORD);
    values += (Index)row * length, out += (Index)row * (blocks + plane_bytes(length, bits));
    int peak = 0;
    for (int n = block * BLOCK; n < fewer(block * BLOCK + BLOCK, length); ++n) {
        const int own = size_of(values[n]);
        if (own < INFINITE && own > peak) peak = own;
    }
    const int lowest = lowest_exponent(unit);
    const int exponent = clamped((peak + QUARTER_OCTAVE - 1) / QUARTER_OCTAVE - lowest, 0, 255);
    if (word % (BLOCK / WORD) == 0) out[block] = (Byte)exponent;
    const float top = top_of(bits),
                scale = top / __int_as_float((lowest + exponent) * QUARTER_OCTAVE);
    store_word(out + blocks, length, bits, word, [&](int n) {
        return size_of(values[n]) < INFINITE ? code_of(values[n] * scale, top) : (1 << bits) - 1;
    });
}

/// With a thread for each number of sum[rows,length].
KERNEL(FLAT)
add_blocks(const Byte* __restrict__ packed, float* __restrict__ sum, int length, int bits,
           float unit, Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const int n = (int)(i % length), blocks = (length + BLOCK - 1) / BLOCK;
    packed += i / length * (blocks + plane_bytes(length, bits));
    const float peak = __int_as_float((lowest_exponent(unit) + packed[n / BLOCK]) * QUARTER_OCTAVE);
    const float top = top_of(bits),
                level = (float)load_code(packed + blocks, length, bits, n) - top;
    sum[i] += level > top ? __int_as_float(0x7fc00000) : level * (peak / top);
}

/// The users of a row of the lower triangle, and where its run begins.
struct Pair {
    int u, v;
    Index start;
};

DEVICE Pair pair_of(int entry, int users, int groups, int bits) {
    int u = 0;
    while (triangle(u + 1) <= entry) ++u;
    const Index start =
        (Index)4 * users * groups + (Index)(entry - u) * plane_bytes(2 * groups, bits);
    return {u, entry - triangle(u), start};
}

/// grams[U(U+1)/2,2G] -> the diagonals and the correlations. `size` counts the words of all rows.
KERNEL(FLAT)
pack_grams(const float* __restrict__ grams, Byte* __restrict__ out, int users, int groups, int bits,
           Index size) {
    if (flat_index() >= size) return;
    const int length = 2 * groups, words = words_of(length);
    const int entry = (int)flat_index() / words, word = (int)flat_index() % words;
    const Pair pair = pair_of(entry, users, groups, bits);
    const float* row = grams + (Index)entry * length;
    if (pair.u == pair.v) {
        for (int n = WORD * word; n < fewer(WORD * word + WORD, length); n += 2) {
            ((float*)out)[(Index)pair.u * groups + n / 2] = row[n];
        }
        return;
    }
    const auto scale = [&](int user, int n) {
        const float root = sqrtf(grams[(Index)(triangle(user + 1) - 1) * length + (n & ~1)]);
        return root > 0.0f ? 1.0f / root : 0.0f;
    };
    const float top = top_of(bits);
    store_word(out + pair.start, length, bits, word, [&](int n) {
        return code_of(row[n] * scale(pair.u, n) * scale(pair.v, n) * top, top);
    });
}

/// With a thread for each number of sum[U(U+1)/2,2G].
KERNEL(FLAT)
add_grams(const Byte* __restrict__ packed, float* __restrict__ sum, int users, int groups, int bits,
          Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const int length = 2 * groups, n = (int)(i % length);
    const Pair pair = pair_of((int)(i / length), users, groups, bits);
    const float* diagonals = (const float*)packed + n / 2;
    const float one = diagonals[(Index)pair.u * groups], other = diagonals[(Index)pair.v * groups];
    if (pair.u == pair.v) {
        if (n % 2 == 0) sum[i] += one;
        return;
    }
    const float top = top_of(bits),
                level = (float)load_code(packed + pair.start, length, bits, n) - top;
    sum[i] += level * (1.0f / top) * sqrtf(one) * sqrtf(other);
}
