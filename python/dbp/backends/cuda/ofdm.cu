// SPDX-License-Identifier: GPL-3.0-or-later
//
// The steps on either side of cuFFT. ../ofdm.py and ../comb.py state what they compute.
#include "common.cuh"

#define WARPS 8

/// samples[B,frames,span] -> waves[windows,B,frames,fft_size]. `each` is B times frames.
KERNEL(FLAT)
cut_windows(const float2* __restrict__ samples, Index antenna_step, Index frame_step,
            const int* __restrict__ starts, float2* __restrict__ waves, int frames, int each,
            int fft_size, Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const int wave = (int)(i / fft_size), place = wave % each;
    waves[i] = samples[place / frames * antenna_step + place % frames * frame_step +
                       starts[wave / each] + i % fft_size];
}

/// spectra[rows,repeats,B,frames,fft_size] and factors[B,band] -> out[rows,B,frames,groups].
KERNEL(FLAT)
pick_bins(const float2* __restrict__ spectra, const int* __restrict__ bins,
          const float2* __restrict__ factors, float2* __restrict__ out, int repeats, int frames,
          int each, int fft_size, int band, int group, int groups, Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const int line = (int)(i / groups), row = line / each, place = line % each;
    const int first = (int)(i % groups) * group,
              count = band - first < group ? band - first : group;
    float2 sum = zero();
    for (int repeat = 0; repeat < repeats; ++repeat) {
        const float2* spectrum =
            spectra + ((Index)(row * repeats + repeat) * each + place) * fft_size;
        for (int n = first; n < first + count; ++n) {
            add_product(sum, spectrum[bins[n]], factors[(Index)(place / frames) * band + n]);
        }
    }
    out[i] = scaled(sum, 1.0f / count);
}

/// x[K,B,frames,pitch] -> spectra[B,frames,K,fft_size]. carriers[bin] is -1 for an unused bin.
KERNEL(FLAT)
fill_bins(const float2* __restrict__ x, Index x_symbol, Index x_antenna,
          const int* __restrict__ carriers, const float2* __restrict__ factors,
          float2* __restrict__ spectra, int symbols, int frames, Index pitch, int fft_size,
          Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const int wave = (int)(i / fft_size), place = wave / symbols, n = carriers[i % fft_size];
    float2 value = zero();
    if (n >= 0) {
        const Index from = wave % symbols * x_symbol + place / frames * x_antenna;
        add_product(value, x[from + place % frames * pitch + n], factors[n]);
    }
    spectra[i] = value;
}

/// A block for each of waves[bursts,K,fft_size]: clips it, and gives it its prefix and its burst's
/// zeros. levels[bursts,K,LANES,3] are in parts, for the host to combine.
KERNEL(WARP* WARPS)
finish_bursts(const float2* __restrict__ waves, float2* __restrict__ out,
              float* __restrict__ levels, int symbols, int fft_size, int prefix, int before,
              int after, float full_scale) {
    const int thread = threadIdx.y * WARP + threadIdx.x, symbol = blockIdx.x % symbols;
    const Index length = before + (Index)symbols * (prefix + fft_size) + after;
    float2* own =
        out + blockIdx.x / symbols * length + before + (Index)symbol * (prefix + fft_size);
    float power = 0.0f, peak = 0.0f, clipped = 0.0f;
    for (int t = thread; t < fft_size; t += WARP * WARPS) {
        float2 value = waves[(Index)blockIdx.x * fft_size + t];
        const float size = squared(value);
        peak = fmaxf(peak, size);
        if (!(size <= full_scale * full_scale)) {
            clipped += 1.0f;
            value = is_finite(size) ? scaled(value, full_scale / sqrtf(size)) : zero();
        }
        power += squared(value);
        own[prefix + t] = value;
        if (t >= fft_size - prefix) own[prefix + t - fft_size] = value;
    }
    for (int t = thread; t < before && symbol == 0; t += WARP * WARPS) own[t - before] = zero();
    for (int t = thread; t < after && symbol == symbols - 1; t += WARP * WARPS) {
        own[prefix + fft_size + t] = zero();
    }
    power = over_warps(over_slices(power), WARPS);
    peak = over_warps<true>(over_slices<true>(peak), WARPS);
    clipped = over_warps(over_slices(clipped), WARPS);
    if (thread < LANES) {
        levels += 3 * ((Index)blockIdx.x * LANES + thread);
        levels[0] = power, levels[1] = peak, levels[2] = clipped;
    }
}

/// As ../comb.py, with a block for each user, frame (y) and cluster (z). rows[P,B,frames,band] ->
/// out[U,B,frames,groups]. `ends` are the clusters' last antennas, plus one.
KERNEL(WARP* WARPS)
separate_comb(const float2* __restrict__ rows, const int* __restrict__ ends,
              const float* __restrict__ paired, const int* __restrict__ teeth,
              const int* __restrict__ kinds, const float* __restrict__ distances,
              const float* __restrict__ weights, float2* __restrict__ out, int antennas, int frames,
              int band, int groups, int spacing, int taps) {
    const int thread = threadIdx.y * WARP + threadIdx.x, offset = blockIdx.x % spacing;
    const int first = blockIdx.z == 0 ? 0 : ends[blockIdx.z - 1], size = ends[blockIdx.z] - first;
    const int count = (band - offset + spacing - 1) / spacing;
    rows += (((Index)(blockIdx.x / spacing) * antennas + first) * frames + blockIdx.y) * band;
    out += (((Index)blockIdx.x * antennas + first) * frames + blockIdx.y) * groups;

    float2 step = zero();
    for (int item = thread; item < size * count; item += WARP * WARPS) {
        const int n = offset + item % count * spacing;
        const float2* tooth = rows + (Index)(item / count) * frames * band + n;
        if (paired[n] != 0.0f) add_product(step, tooth[spacing], conjugated(*tooth));
    }
    float parts[] = {step.x, step.y};
#pragma unroll
    for (float& part : parts) {
        part += __shfl_xor_sync(WHOLE_WARP, part, 1);
        part += __shfl_xor_sync(WHOLE_WARP, part, 2);
        part = over_warps(over_slices(part), WARPS);
    }
    // In half turns. Signals are seldom early, so delays get three quarters of the circle.
    float slope = atan2f(parts[1], parts[0]) * 0.318309886f;
    slope = !is_finite(slope) ? 0.0f : slope > 0.5f ? slope - 2.0f : slope;

    for (int item = thread; item < size * groups; item += WARP * WARPS) {
        const Index antenna = (Index)(item / groups) * frames;
        const int place = (offset * groups + item % groups) * taps;
        float2 sum = zero();
        for (int tap = place; tap < place + taps; ++tap) {
            float2 turn;
            sincospif(slope * distances[kinds[tap]] / spacing, &turn.y, &turn.x);
            add_product(sum, rows[antenna * band + teeth[tap]], scaled(turn, weights[kinds[tap]]));
        }
        out[antenna * groups + item % groups] = sum;
    }
}
