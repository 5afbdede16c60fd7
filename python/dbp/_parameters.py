"""Each parameter's default, check and help, for the API, the blocks, GRC and the command line."""

from dataclasses import fields, replace
from typing import Any

from ._checks import (
    Parameter,
    choice,
    count,
    lengths,
    names,
    one_or_list,
    optional,
    real,
    switch,
    switch_or_whole,
    text,
    whole,
    whole_or_auto,
)

METHODS = ("pd-wf", "fd-wf", "wf", "zf", "mrt", "admm")
ALLOCATIONS = ("mse", "equal", "sum-rate", "max-min")
EQUALIZERS = ("pd-mmse", "fd-mmse", "mmse", "zf", "mrc")
PROFILES = tuple(f"{kind}-{letter}" for kind in ("tdl", "cdl") for letter in "abcde")
CHANNEL_MODELS = ("rayleigh", "multipath", "shadowing", "cell-free", *PROFILES)
CELLFREE_METHODS = ("p-mmse", "lp-mmse", "mr", "pd", "fd")
TRAITS = ("latency", "filters", "phases", "drift", "deafness", "ramps", "levels")
_MOST_ANTENNAS = 65_536
_MOST_SUBCARRIERS = 1 << 20


def _positive(default: float, help: str) -> Parameter[float]:
    return real(default, help, 1e-30, 1e30)


class P:
    """The table. `P.tau.default` is a default, and `P.tau(value)` checks a value."""

    # The cell
    users = whole(16, "The number of users, U, each with one antenna", 1, 1024)
    antennas = whole(64, "The number of the base station's antennas, B", 1, _MOST_ANTENNAS)
    clusters = one_or_list(
        whole(
            2, "The number of clusters, or a list of how many antennas each has", 1, _MOST_ANTENNAS
        ),
        antennas,
        "a count or a list of sizes, each at least 1",
    )
    cluster = optional(
        whole(0, "The cluster's number, from 0; None is the whole array", 0, _MOST_ANTENNAS)
    )
    subcarriers = whole(1200, "The number of subcarriers in use, N", 1, _MOST_SUBCARRIERS)
    symbols = whole(7, "The number of OFDM symbols in a slot, K", 1, 65_536)
    modulation = choice(
        "The constellation, which has Gray labels", "64qam", "qpsk", "16qam", "256qam"
    )
    beta = choice(
        "How users learn their gain: from a slot's first symbol, or by being told", "pilot", "known"
    )
    symbol_energy = _positive(1.0, "The mean energy of a symbol, Es, not in dB")
    group = whole(1, "How many adjacent subcarriers share one precoder", 1, _MOST_SUBCARRIERS)

    # The machine
    backend = choice(
        "Where to compute; auto takes a working GPU, else native", "auto", "native", "numpy", "cupy"
    )
    device = optional(
        whole(
            0, "The GPU's number; by default it follows the cell, or the rank on its host", 0, 1023
        )
    )
    resident = switch(False, "Leave channels, Gram matrices and z on the GPU between dbp blocks")
    slots_per_call = optional(
        whole(1, "The most slots that a block holds back at once; by default about 1 MB", 1, 1024)
    )
    threads = whole(0, "Threads of the native kernels; 0 is one for each core", 0, 1024)
    instruction_set = text("auto", "Instruction set of the native kernels; see gr_dbp info")
    transport = choice("How the clusters are connected", "local", "mpi", "nccl", "zmq")
    rank = optional(whole(0, "With zmq, this host's place in hosts; 0 is the root", 0, 65_535))
    hosts = optional(names("", "With zmq, where each host listens, such as 10.0.0.1:5600"))
    key = optional(text("", "With zmq, a secret file of 32 bytes or more that all hosts have"))
    compression = switch_or_whole(
        "Compress the link between clusters. True sends the Gram matrix in 16 bits and the "
        "uplink's estimates in 9, and a number sends both in that many",
        2,
        16,
    )
    stall_limit = real(20.0, "Seconds to wait for other ranks before ending the job", 0.1, 1e6)

    # Precoding
    method = choice("The precoding method", *METHODS)
    noise_var = real(
        0.01, "The noise variance N0 at a user, or in the uplink at an antenna, not in dB", 0, 1e200
    )
    error_var = real(
        0.0,
        "The error variance of each entry of the channel estimate, which acts as noise",
        0,
        1e100,
    )
    power = _positive(
        1.0, "The power of all antennas on a subcarrier, rho^2, in the units of the noise variance"
    )
    allocation = one_or_list(
        choice("How the power is shared among the users, by name or as a list", *ALLOCATIONS),
        real(1.0, "", 0, 1e30),
        f"one of {', '.join(ALLOCATIONS)}, or a list with a share for each user",
    )
    tau = optional(
        _positive(1.0, "The factor on FD's regulariser; by default a cluster's share of the power")
    )
    weighting = choice("How each FD cluster weights the users", "none", "gain-share")
    shares = one_or_list(
        choice(
            "How FD's clusters share the power; gains follows the weighting",
            "equal",
            "size",
            "gains",
        ),
        _positive(1.0, ""),
        "equal, size, gains or a list of positive numbers",
    )
    cluster_limit = optional(
        _positive(1.0, "The most power that one cluster may send, in the units of rho^2")
    )
    antenna_limit = optional(
        _positive(1.0, "The most power that one antenna may send, in the units of rho^2")
    )
    iterations = whole(2, "The number of ADMM's iterations", 1, 1000)
    delta = real(0.3, "ADMM's regulariser, delta", 1e-6, 1e6)
    gamma = real(1.0, "ADMM's step size, gamma", 1e-6, 2)

    # The uplink
    equalizer = choice("The equaliser", *EQUALIZERS)
    direction = choice("The link to measure; the uplink's SNR is U*Es/N0", "downlink", "uplink")
    uplink_symbols = whole(
        0, "OFDM symbols of data that the users send after their pilots", 0, 65_536
    )

    # Packets
    index = whole(0, "The user's number, from 0", 0, 1023)
    user = optional(whole(0, "The user's number, from 0; None is the station's side", 0, 1023))
    rate = choice(
        "The rate of the error-correcting code; 1/3 and 5/6 are LDPC's alone",
        "1/2",
        "2/3",
        "3/4",
        "none",
        "1/3",
        "5/6",
    )
    code = choice("The error-correcting code; ldpc is that of 5G", "convolutional", "ldpc")
    link = choice(
        "A fixed link has one code and rate. An adaptive one chooses each user's LDPC rate and "
        "power, repeats what is lost, and steers the users",
        *("fixed", "adaptive"),
    )
    queue_limit = whole(256, "Packets that may wait for each user; more are dropped", 1, 1 << 20)

    # Streams between clusters
    inputs = whole(2, "The number of inputs", 1, 4096)
    kind = choice(
        "What the stream carries",
        *(
            "gram",
            "whitened",
            "symbols",
            "energy",
            "gains",
            "consensus",
            "power",
            "load",
            "received",
            "matched",
            "weighted",
        ),
    )
    labels = switch(False, "Send constellation symbols as their labels, a byte each")
    first = switch(True, "This is the first iteration, which has no state or consensus input")

    # Uplink pilots
    pilots = choice(
        "Users send at once with DFT codes, in turns, or on interleaved subcarriers",
        *("dft", "turns", "comb"),
    )
    comb_symbols = whole(1, "Symbols among which comb pilots share out the users", 1, 1024)
    repeats = whole(1, "Times in a row that each pilot symbol is sent", 1, 64)

    # The simulated link
    slots = whole(0, "The number of slots to produce; 0 never ends", 0, 1 << 40)
    seed = whole(0, "The seed of the random channel, symbols and noise", 0, (1 << 63) - 1)
    snr = real(20.0, "SNR in dB: rho^2/N0 for the downlink, and U*Es/N0 for the uplink", -200, 300)
    pilot_snr = optional(
        real(20.0, "SNR in dB of one user's pilots; by default the SNR", -200, 300)
    )
    csi = choice("The station's channel knowledge: least squares, or perfect", "ls", "perfect")
    robust = switch(False, "Count the estimate's error variance into the regulariser")
    channel = names(
        "rayleigh",
        "A channel file, a pattern for several, or one of rayleigh, multipath, shadowing, "
        "cell-free, tdl-a to tdl-e and cdl-a to cdl-e",
    )
    files = names("", "A channel file, or several")
    axes = optional(text("", "The file's axes, from slot, user, antenna, subcarrier, iq and path"))
    variable = optional(text("", "The file's variable, or a pair as REAL,IMAG"))
    delays = optional(text("", "The file's variable with the paths' delays in seconds"))
    spacing = optional(
        real(
            15e3,
            "The subcarriers' spacing in Hz, for a file of paths; a model's is 15 kHz by default",
            1e-3,
            1e12,
        )
    )
    shape = optional(lengths("The shape of a raw file of complex64, in which one length may be -1"))
    keep_blocked = switch(False, "Keep a file's users whose channel is all zero, to study outages")
    delay_spread = real(100.0, "RMS delay spread in ns, for multipath, TDL and CDL", 0, 1e5)
    array_rows = whole(1, "Rows of the planar array of TDL and CDL; 1 is a line", 1, _MOST_ANTENNAS)
    sector = real(120.0, "Degrees over which the users of TDL and CDL are spread", 0, 360)
    shadowing = real(8.0, "Log-normal shadowing in dB, for shadowing and cell-free", 0, 40)
    area = real(100.0, "Side of the cell-free square in metres", 1, 1e5)
    correlation = real(0.0, "Correlation of adjacent antennas within a cluster", 0, 1)
    doppler = real(0.0, "Largest Doppler shift in Hz, at which the channel ages", 0, 1e5)
    age = real(0.5, "Milliseconds from the pilots to the data, apart from exchanges", 0, 1e6)
    exchange_delay = real(0.0, "Milliseconds that each exchange between clusters adds", 0, 1e6)
    report = switch(True, "Print the result when the flowgraph stops")
    target_errors = count(1000, "The number of bit errors at which a point ends")
    max_bits = count(5_000_000, "The number of bits at which a point ends")
    output = optional(text("", "A .csv or .json table, which takes each result as it is finished"))
    resume = switch(False, "Go on with the output's table, and measure only what it lacks")
    rounds = whole(5, "Times that each contender of the benchmark takes its turn", 1, 1000)

    # Cell-free networks
    access_points = whole(100, "The number of access points (APs)", 1, _MOST_ANTENNAS)
    ap_antennas = whole(4, "The number of antennas of each AP, in a line", 1, 256)
    side = real(1000.0, "The side of the square in metres, which wraps around", 1, 1e5)
    angular_spread = real(15.0, "The deviation in degrees of the paths around a user", 0, 90)
    user_power_mw = real(100.0, "The power of each user in mW, for pilots and data", 1e-6, 1e6)
    ap_power_mw = real(200.0, "The most mean power of each AP in mW", 1e-6, 1e6)
    tau_c = whole(200, "The number of symbols in a coherence block", 2, 100_000)
    tau_p = whole(10, "The number of pilots, each of which takes one of those symbols", 1, 1024)
    layouts = optional(whole(10, "The number of random layouts; by default 10", 1, 1 << 30))
    layout = optional(text("", "An .npz file with one layout, in place of random ones"))
    fades = optional(
        whole(500, "The fades of each layout; by default 500, or 20,000 for a file", 2, 1 << 40)
    )

    # The radio
    radio = choice(
        "Run on subcarriers, through a kind emulated radio, or through one as strict as real ones",
        *("none", "emulated", "strict"),
    )
    preset = choice(
        "The OFDM grid; auto takes the smallest that holds the subcarriers",
        *("auto", "lte1.4", "lte3", "lte5", "lte10", "lte15", "lte20", "802.11"),
    )
    fft_size = optional(
        whole(128, "The FFT's size in samples, instead of the preset's", 2, 2 * _MOST_SUBCARRIERS)
    )
    prefix = optional(whole(9, "Cyclic prefix in samples, instead of the preset's", 0, 1 << 20))
    sample_rate = optional(real(1e6, "Samples per second, instead of the preset's", 1, 1e11))
    guard = whole(1, "The number of silent OFDM symbols before and after the downlink", 0, 1 << 16)
    length = optional(whole(1, "Samples in a frame, instead of what its symbols take", 1, 1 << 31))
    lead = whole_or_auto(
        whole(
            8,
            "The number of whole frames between a slot's pilots and its burst; 'auto' keeps it as "
            "short as the host can hold",
            0,
            1 << 20,
        )
    )
    start_time = real(0.0, "The radios' time in seconds at which slot 0 begins", 0, 1e11)
    back_off_db = real(15.0, "Mean antenna power in dB below full scale", -20, 200)
    drop_late = switch(True, "Drop bursts that would be late; turn it off outside real time")
    sample_format = choice(
        "The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767",
        "fc32",
        "sc16",
    )
    scramble = switch(True, "Turn each subcarrier by a known phase, which keeps pilots' peaks low")
    gain = _positive(1.0, "The factor from the radio's samples to the channel's units, not in dB")
    overflow = optional(
        whole(0, "The frame in which the last cluster's radio overflows", 0, 1 << 40)
    )
    beacon = switch(False, "Start each burst with a beacon, by which users find the frame")
    tx_advance = optional(
        whole(0, "Samples by which bursts are sent early, for the radios' latency", 0, 1 << 20)
    )
    seconds = optional(real(1.0, "The time on the air after which the radios stop", 1e-6, 1e9))
    start = optional(
        real(0.0, "When a user's radio starts, in seconds after the station's", 0, 1e9)
    )
    latency = optional(
        whole(57, "The strict radios' latency in samples; by default a B200's", 0, 4096)
    )
    ppm = real(2.0, "The largest error of a user's own clock, in parts per million", 0, 100)
    drift = real(1.0, "Degrees a second by which each oscillator drifts", 0, 1e6)
    coupling_db = optional(
        real(10.0, "How much better the antennas hear each other than a user, in dB", -300, 100)
    )
    master_clock_rate = optional(
        real(
            184.32e6, "The radios' master clock in Hz; by default one that suits the rate", 1, 1e11
        )
    )
    reference = whole(0, "The antenna that all others are calibrated against", 0, _MOST_ANTENNAS)
    path = text("", "The recording's path, without its ending")
    datatype = choice(
        "The samples' format: complex floats of 32 bits, or integers of 16", "cf32", "ci16"
    )
    channels = whole(1, "The number of ports, one for each antenna", 1, _MOST_ANTENNAS)


TABLE: dict[str, Parameter[Any]] = {
    name: entry for name, entry in vars(P).items() if isinstance(entry, Parameter)
}


equalizer_named = replace(P.equalizer, name="method")  # as the arguments are called


def check_fields(record: Any, but: str = "") -> None:
    """Checks each field of a dataclass that the table names. A default of None may stay."""
    for field in fields(record):
        value = getattr(record, field.name, None)
        if (
            field.name in TABLE
            and field.name not in but.split()
            and not (value is None and field.default is None)
        ):
            object.__setattr__(record, field.name, TABLE[field.name](value))
