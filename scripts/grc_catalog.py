"""What GRC needs to know of each block beyond its signature: its title, folder and ports."""

from typing import NamedTuple


class Stream(NamedTuple):
    label: str
    kind: str  # of blocks/cell.py, or "samples", or "kind" for the parameter of that name
    number: str = ""  # an expression, if there may be several
    absent: str = ""  # a condition


class Entry(NamedTuple):
    title: str
    inputs: tuple[Stream, ...] = ()
    outputs: tuple[Stream, ...] = ()
    shown: str = ""  # the parameters on the block's face


H, ESTIMATE, PILOTS = Stream("H", "channel"), Stream("H", "estimate"), Stream("pilots", "pilots")
S, Z, X = Stream("s", "symbols"), Stream("z", "whitened"), Stream("x", "antennas")
G, Y, LOAD = Stream("G", "gram"), Stream("y", "received"), Stream("load", "load")
FACTOR, UNSCALED = Stream("factor", "factor"), Stream("x", "unscaled")
POWER, ENERGY = Stream("power", "power"), Stream("energy", "energy")
IN, OUT = Stream("in", "kind"), Stream("out", "kind")
DECISIONS = Stream("soft", "estimates"), Stream("labels", "labels")
EARLIER = Stream("state", "state", absent="first"), Stream("sum", "consensus", absent="first")
WEIGHTS = Stream("gains", "gains", absent="weighting == 'none'")
GAIN = Stream("gain", "gain", absent="cell.beta == 'pilot'")


def samples(label: str, count: str) -> tuple[Stream]:
    return (Stream(label, "samples", count),)


# By folder. An entry without ports is a variable.
CATALOG = {
    "Cell": {
        "cell": Entry("Cell", shown="users antennas clusters subcarriers symbols modulation"),
        "precoder": Entry("Whole-Array Precoder", (ESTIMATE, S), (X,), "method noise_var"),
    },
    "Cluster": {
        "channel_estimator": Entry("Channel Estimator", (PILOTS,), (ESTIMATE,)),
        "known_channel": Entry("Known Channel", (H,), (ESTIMATE,)),
        "gram": Entry("Gram", (ESTIMATE,), (G,)),
        "pd_precoder": Entry("PD Precoder", (ESTIMATE, Z), (X,)),
        "fd_precoder": Entry("FD Precoder", (ESTIMATE, S, WEIGHTS), (X,), "noise_var"),
        "user_gains": Entry("User Gains", (ESTIMATE,), (Stream("gains", "gains"),)),
        "channel_energy": Entry("Channel Energy", (ESTIMATE,), (ENERGY,)),
        "mrt_precoder": Entry("MRT Precoder", (ESTIMATE, S, ENERGY), (X,)),
        "power_load": Entry("Power Load", (X,), (LOAD,)),
        "back_off": Entry("Back-off", (X, LOAD), (X,)),
    },
    "Between Clusters": {
        "gram_reducer": Entry("Gram Reducer", (Stream("G", "gram", "inputs"),), (G,)),
        "whitener": Entry("Whitener", (G, S), (Z,), "noise_var"),
        "cluster_sum": Entry("Cluster Sum", (Stream("in", "kind", "inputs"),), (OUT,), "kind"),
        "network": Entry("Network", shown="transport stall_limit"),
        "network_reduce": Entry("Network Reduce", (IN,), (OUT,), "kind"),
        "network_broadcast": Entry("Network Broadcast", (IN,), (OUT,), "kind labels"),
        "network_allreduce": Entry("Network All-Reduce", (IN,), (OUT,), "kind"),
    },
    "ADMM": {
        "admm_factor": Entry("ADMM Factor", (ESTIMATE,), (FACTOR,)),
        "admm_step": Entry(
            "ADMM Step", (FACTOR, S, *EARLIER), (Stream("state", "state"), Stream("w", "consensus"))
        ),
        "admm_precoder": Entry("ADMM Precoder", (ESTIMATE, FACTOR, S, *EARLIER), (UNSCALED, POWER)),
        "admm_scale": Entry("ADMM Scale", (UNSCALED, POWER), (X,)),
    },
    "Simulated Link": {
        "symbol_source": Entry("Symbol Source", (), (S,), "slots"),
        "channel_source": Entry("Channel Source", (), (H,), "channel"),
        "uplink_channel": Entry("Uplink Channel", (H,), (PILOTS,)),
        "downlink_channel": Entry("Downlink Channel", (H, X), (Y,)),
        "user_noise": Entry("User Noise", (Y,), (Y,), "noise_var"),
        "user_receivers": Entry("User Receivers", (Y, GAIN), DECISIONS),
        "effective_gain": Entry(
            "Effective Gain", (Stream("probe", "received"), S, Y), (Stream("gain", "gain"),)
        ),
        "error_meter": Entry("Error Meter", (S, *DECISIONS)),
        "power_meter": Entry("Power Meter", (X,)),
    },
    "Radio": {
        "tdd_frame": Entry("TDD Frame", shown="preset lead start_time back_off_db"),
        "ofdm_demodulator": Entry(
            "OFDM Demodulator", samples("rx", "frame.cell.size(cluster)"), (PILOTS,)
        ),
        "ofdm_modulator": Entry("OFDM Modulator", (X,), samples("tx", "frame.cell.size(cluster)")),
        "emulated_radio": Entry("Emulated Radio", shown="noise_var seed"),
        "emulated_source": Entry(
            "Emulated Source", (), samples("rx", "radio.frame.cell.size(cluster)"), "slots"
        ),
        "emulated_sink": Entry(
            "Emulated Sink", samples("tx", "radio.frame.cell.size(cluster)"), (Y,)
        ),
        "sigmf_source": Entry("SigMF Source", (), samples("out", "channels"), "path"),
        "sigmf_sink": Entry("SigMF Sink", samples("in", "channels"), (), "path datatype"),
    },
}

# Parameters that are objects or lists, and so are not in the table of parameters.
OBJECTS = {
    "cell": "The Cell variable",
    "frame": "The TDD Frame variable",
    "radio": "The Emulated Radio variable",
    "network": "The Network variable",
    "sequence": "A factor on the pilots for each subcarrier",
    "calibration": "A dbp.Calibration, or the name of its file in quotes",
    "carriers": "The used subcarriers, as signed FFT bins",
    "pilot_starts": "The sample in a frame at which each pilot's FFT starts",
    "overflows": "Pairs of a sample number and how many samples are lost there",
}
