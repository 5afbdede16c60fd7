"""The catalog's ports in words: what they carry, and when they are there."""

from ._catalog import PACKET_PORTS, STATION_PORTS

_SLOTS = {
    "channel": ("the true channel", "U, B_c, N"),
    "estimate": ("the channel's estimate", "U, B_c, N_g"),
    "pilots": ("the pilots that the antennas heard", "pilot symbols, B_c, N"),
    "gram": ("a Gram matrix's lower triangle, row by row", "U(U+1)/2, N_g"),
    "symbols": ("the users' symbols", "K, U, N"),
    "whitened": ("the whitened symbols", "K, U, N"),
    "antennas": ("what the antennas send", "K, B_c, N"),
    "energy": ("the channel's energy", "N_g"),
    "gains": ("how well each user is heard", "U"),
    "load": ("the power as a share of its limit", "1"),
    "factor": ("ADMM's inverse", "2, U, U, N_g"),
    "state": ("ADMM's state", "2, K, U, N"),
    "consensus": ("ADMM's consensus", "K, U, N"),
    "unscaled": ("ADMM's output before it is scaled", "K, B_c, N"),
    "power": ("the power of ADMM's unscaled output", "N"),
    "received": ("what the users receive", "K, U, N"),
    "gain": ("each user's exact gain", "U, N"),
    "estimates": ("estimates of the users' symbols", "K, U, N"),
    "labels": ("the labels of the nearest points", "K, U, N"),
    "heard": ("the uplink data that the antennas heard", "K, B_c, N"),
    "matched": ("the uplink's matched filter", "K, U, N"),
    "weighted": ("estimates times their SINRs, and then the SINRs", "K+1, U, N"),
    "sinr": ("each user's SINR, not in dB", "U, N"),
}
SHAPES = {
    kind: f"Kind `{kind}`: {meaning}, in slots of [{shape}]."
    for kind, (meaning, shape) in _SLOTS.items()
} | {
    "samples": "Complex samples, with full scale at 1.",
    "kind": "Slots of the kind that the parameter `kind` names.",
}
LETTERS = (
    "U is the number of users, K of symbols in a slot, N of subcarriers and N_g of their groups. "
    "B_c is the number of antennas in the cluster, or in the whole array if there is no cluster."
)
MESSAGES = {
    "in": "Messages: the packets to send, as PDUs.",
    "out": "Messages: the packets that arrived, as PDUs.",
    "async_msgs": "Messages: a radio's reports of late bursts and underflows, as UHD gives them.",
    "calibrate": "Messages: any one starts a calibration.",
    "status": "Messages: the dictionary of status(), about once a second.",
}
IN_WORDS = {
    "inputs": "There are `inputs` such ports.",
    "channels": "There are `channels` such ports.",
    "frame.cell.size(cluster)": "Each of the cluster's antennas has such a port.",
    "radio.frame.cell.size(cluster)": "Each of the cluster's antennas has such a port.",
    STATION_PORTS: "Each antenna has such a port, or with a network each of this rank's.",
    PACKET_PORTS: "The station's block has one for each user, with the user's number appended.",
    "first": "The first iteration has no such port.",
    "weighting == 'none'": "The port is there only with a weighting.",
    "cell.beta == 'pilot'": "The port is there only if the cell's beta is known.",
    "not frame.uplink_symbols": "The port is there only if the frame has uplink symbols.",
}
