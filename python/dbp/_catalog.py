"""What GRC and help() need to know of each block beyond its signature: its folder and ports."""

from typing import NamedTuple

from ._parameters import TRAITS


class Stream(NamedTuple):
    label: str
    kind: str  # of model/cell.py, or "samples", or "kind" for the parameter of that name
    number: str = ""  # an expression, if there may be several
    absent: str = ""  # a condition


class Entry(NamedTuple):
    inputs: tuple[Stream, ...] = ()
    outputs: tuple[Stream, ...] = ()
    shown: str = ""  # the parameters on the block's face
    messages: tuple[tuple[Stream, ...], tuple[Stream, ...]] = ((), ())  # inputs and outputs


H, ESTIMATE, PILOTS = Stream("H", "channel"), Stream("H", "estimate"), Stream("pilots", "pilots")
S, Z, X = Stream("s", "symbols"), Stream("z", "whitened"), Stream("x", "antennas")
G, Y, LOAD = Stream("G", "gram"), Stream("y", "received"), Stream("load", "load")
FACTOR, UNSCALED = Stream("factor", "factor"), Stream("x", "unscaled")
POWER, ENERGY = Stream("power", "power"), Stream("energy", "energy")
IN, OUT = Stream("in", "kind"), Stream("out", "kind")
DECISIONS = Stream("soft", "estimates"), Stream("labels", "labels")
EARLIER = Stream("state", "state", absent="first"), Stream("sum", "consensus", absent="first")
WEIGHTS = Stream("gains", "gains", absent="weighting == 'none'")
HEARD = Stream("heard", "pilots")  # or the channel, whose rows are as long
GAIN = Stream("gain", "gain", absent="cell.beta == 'pilot'")
UP, MATCHED, WEIGHTED = Stream("y", "heard"), Stream("Hy", "matched"), Stream("sum", "weighted")
RESULTS = Stream("soft", "estimates"), Stream("sinr", "sinr")
STATION_RESULTS = tuple(each._replace(absent="not frame.uplink_symbols") for each in RESULTS)
# A flowgraph that all ranks run has one cluster in each.
STATION_PORTS = "frame.cell.size(None if network is None else 0)"
PACKET_PORTS = "frame.cell.users if user is None else 1"


def samples(label: str, count: str) -> tuple[Stream]:
    return (Stream(label, "samples", count),)


def messages(names: str) -> tuple[Stream, ...]:
    return tuple(Stream(name, "message") for name in names.split())


# By folder, with the blocks that most users need at the top. An entry without ports is a variable.
CATALOG = {
    "": {
        "cell": Entry(shown="users antennas clusters subcarriers symbols modulation"),
        "tdd_frame": Entry(shown="preset lead start_time back_off_db"),
        "station": Entry(
            (*samples("rx", STATION_PORTS), S),
            (*samples("tx", STATION_PORTS), *STATION_RESULTS),
            "method noise_var calibration",
            (messages("async_msgs calibrate"), messages("status")),
        ),
        "user": Entry(
            (*samples("rx", ""), S._replace(absent="not frame.uplink_symbols")),
            (*samples("tx", ""), *RESULTS),
            "index tx_advance",
            (messages("async_msgs"), messages("status")),
        ),
        "packet_encoder": Entry(
            (), (S,), "user rate", ((Stream("in", "message", PACKET_PORTS),), ())
        ),
        "packet_decoder": Entry(
            RESULTS, (), "user rate", ((), (Stream("out", "message", PACKET_PORTS),))
        ),
        "precoder": Entry((ESTIMATE, S), (X,), "method noise_var"),
        "equalizer": Entry((ESTIMATE, UP), RESULTS, "method noise_var"),
        "network": Entry(shown="transport stall_limit rank hosts key"),
    },
    "Building Blocks/Cluster": {
        "pd_cluster": Entry((HEARD, Z), (X, G), "csi"),
        "fd_cluster": Entry((HEARD, S, WEIGHTS), (X, WEIGHTS), "noise_var"),
        "channel_estimator": Entry((PILOTS,), (ESTIMATE,)),
        "known_channel": Entry((H,), (ESTIMATE,)),
        "gram": Entry((ESTIMATE,), (G,)),
        "pd_precoder": Entry((ESTIMATE, Z), (X,)),
        "fd_precoder": Entry((ESTIMATE, S, WEIGHTS), (X,), "noise_var"),
        "user_gains": Entry((ESTIMATE,), (Stream("gains", "gains"),)),
        "channel_energy": Entry((ESTIMATE,), (ENERGY,)),
        "mrt_precoder": Entry((ESTIMATE, S, ENERGY), (X,)),
        "power_load": Entry((X,), (LOAD,)),
        "back_off": Entry((X, LOAD), (X,)),
    },
    "Building Blocks/Between Clusters": {
        "gram_reducer": Entry((Stream("G", "gram", "inputs"),), (G,)),
        "whitener": Entry((G, S), (Z,), "noise_var"),
        "cluster_sum": Entry((Stream("in", "kind", "inputs"),), (OUT,), "kind"),
        "network_reduce": Entry((IN,), (OUT,), "kind"),
        "network_broadcast": Entry((IN,), (OUT,), "kind labels"),
        "network_allreduce": Entry((IN,), (OUT,), "kind"),
    },
    "Building Blocks/Uplink": {
        "matched_filter": Entry((ESTIMATE, UP), (MATCHED,)),
        "pd_equalizer": Entry((G, MATCHED), RESULTS, "method noise_var"),
        "fd_equalizer": Entry((ESTIMATE, UP), (WEIGHTED,), "noise_var"),
        "fd_combiner": Entry((WEIGHTED,), RESULTS),
    },
    "Building Blocks/ADMM": {
        "admm_factor": Entry((ESTIMATE,), (FACTOR,)),
        "admm_step": Entry(
            (FACTOR, S, *EARLIER), (Stream("state", "state"), Stream("w", "consensus"))
        ),
        "admm_precoder": Entry((ESTIMATE, FACTOR, S, *EARLIER), (UNSCALED, POWER)),
        "admm_scale": Entry((UNSCALED, POWER), (X,)),
    },
    "Building Blocks/OFDM and Recordings": {
        "ofdm_demodulator": Entry(samples("rx", "frame.cell.size(cluster)"), (PILOTS,)),
        "ofdm_modulator": Entry((X,), samples("tx", "frame.cell.size(cluster)")),
        "sigmf_source": Entry((), samples("out", "channels"), "path"),
        "sigmf_sink": Entry(samples("in", "channels"), (), "path datatype"),
    },
    "Simulation/Simulated Link": {
        "symbol_source": Entry((), (S,), "slots"),
        "channel_source": Entry((), (H,), "channel"),
        "uplink_channel": Entry((H,), (PILOTS,)),
        "uplink_data": Entry((H, S), (UP,), "noise_var"),
        "symbol_decisions": Entry(DECISIONS[:1], DECISIONS[1:]),
        "downlink_channel": Entry((H, X), (Y,)),
        "user_noise": Entry((Y,), (Y,), "noise_var"),
        "user_receivers": Entry((Y, GAIN), DECISIONS),
        "effective_gain": Entry((Stream("probe", "received"), S, Y), (Stream("gain", "gain"),)),
        "error_meter": Entry((S, *DECISIONS)),
        "power_meter": Entry((X,)),
    },
    "Simulation/Emulated Radios": {
        "emulated_radio": Entry(shown="noise_var seed"),
        "emulated_source": Entry((), samples("rx", "radio.frame.cell.size(cluster)"), "slots"),
        "emulated_sink": Entry(samples("tx", "radio.frame.cell.size(cluster)"), (Y,)),
        "strict_radio": Entry(shown="noise_var seed"),
        "strict_source": Entry((), samples("rx", "radio.frame.cell.size(cluster)")),
        "strict_sink": Entry(
            samples("tx", "radio.frame.cell.size(cluster)"), messages=((), messages("async_msgs"))
        ),
        "strict_user_source": Entry((), samples("rx", ""), "index"),
        "strict_user_sink": Entry(samples("tx", ""), (), "index", ((), messages("async_msgs"))),
        "strict_users": Entry((), (Y,)),
    },
}

# Parameters that are objects or lists, and so are not in the table of parameters.
OBJECTS = {
    "cell": "The dbp.cell that holds the dimensions, which in GRC is the Cell variable",
    "frame": "The dbp.tdd_frame, which in GRC is the TDD Frame variable",
    "radio": "The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio",
    "network": "The dbp.network, when the flowgraph runs on several ranks",
    "sequence": "A complex factor on the pilots for each subcarrier, [N]",
    "calibration": "A dbp.Calibration, the name of its file in quotes, or for the station 'auto'",
    "carriers": "The used subcarriers as signed FFT bins, [N]",
    "pilot_starts": "For each pilot symbol, the sample of the frame at which its FFT starts",
    "late_bursts": "The numbers of the bursts that reach the radio too late",
    "away": "Pairs of times in seconds, between which the user is out of reach",
    "user_latencies": "The latency of each user's radio in samples, [U]",
    "path_losses": "The dB by which each user's paths are weaker, [U]",
    "distances": "How far each user's own radio is from the station, in metres, [U]",
    "impairments": "A laboratory's troubles by name, such as {'dc': -30, 'tone': (7e5, -34)}",
    "epochs": "For each cluster, the seconds by which its clock is ahead",
    "dead": "The numbers of the antennas whose cables are off",
    "without": "The traits to leave out: 'all', or some of " + ", ".join(TRAITS),
    "overflows": "Pairs of a sample number and how many samples are lost there",
}
