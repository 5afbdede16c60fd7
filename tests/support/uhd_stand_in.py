"""gnuradio.uhd over the strict radios, for a process that never loads the real module.

It takes only calls that gr-uhd's installed headers declare, and only values that its GRC
definitions offer. A radio's clock is arbitrary until it is set at a PPS edge. The host's clock is
the air's, so that a flowgraph which keeps real time runs at any speed.
"""

import re
import sys
import time
import types
from fractions import Fraction
from pathlib import Path

import gnuradio
import yaml
from gnuradio import dbp

HEADERS, DEFINITIONS = Path("/usr/include/gnuradio/uhd"), Path("/usr/share/gnuradio/grc/blocks")
X310_LATENCY = 45
X310_CLOCK_HZ = 200e6  # unless its arguments name another


def declared(kind):
    """The least and the most arguments of each method's overloads."""
    text = "".join((HEADERS / f"usrp_{name}.h").read_text() for name in ("block", kind))
    methods = {}
    for name, arguments in re.findall(r"(\w+)\(([^()]*)\)\s*(?:= 0;|\{)", text):
        each = [word for word in arguments.split(",") if word.strip() not in ("", "void")]
        methods.setdefault(name, []).append((sum("=" not in word for word in each), len(each)))
    return methods


def offered(kind, parameter):
    block = yaml.load((DEFINITIONS / f"uhd_usrp_{kind}.block.yml").read_text(), yaml.CSafeLoader)
    options = next(each["options"] for each in block["parameters"] if each["id"] == parameter)
    return [option.strip("\"'") for option in options]


class time_spec:
    def __init__(self, seconds):
        self._seconds = seconds

    def get_real_secs(self):
        return self._seconds


class tune_request:
    POLICY_MANUAL = "manual"

    def __init__(self, target_freq, dsp_freq=None, dsp_freq_policy="auto"):
        self.plain = [target_freq, dsp_freq, dsp_freq_policy]


class Site:
    """`addresses` are the station's radios in the order of their clusters, and then user 0's."""

    def __init__(self, frame, addresses, misses_pps=None, no_pps=None, no_reference=None):
        self.no_pps, self.no_reference = no_pps, no_reference  # each is a cluster
        self.frame, self._addresses, self._misses_pps = frame, addresses, misses_pps
        self.radio, self.calls = None, []  # each is the cluster, the kind, a name and arguments
        assert "gnuradio.uhd" not in sys.modules
        module = gnuradio.uhd = sys.modules["gnuradio.uhd"] = types.ModuleType("gnuradio.uhd")
        module.time_spec, module.stream_args = time_spec, types.SimpleNamespace
        module.tune_request = tune_request
        module.usrp_source, module.usrp_sink = self._source, self._sink
        time.monotonic = self.now

    def now(self):
        """PPS edges come at its whole seconds."""
        return 100.25 + (self.radio.air.head / self.frame.sample_rate if self.radio else 0)

    def sleep(self, seconds):
        self.radio.air.head += round(seconds * self.frame.sample_rate)

    def _source(self, arguments, stream):
        return self._block("source", arguments, stream)

    def _sink(self, arguments, stream, length_tag):
        assert length_tag == "", "with a length tag, the sink ignores tx_sob and tx_eob"
        return self._block("sink", arguments, stream)

    def _block(self, kind, arguments, stream):
        given = dict(each.split("=") for each in arguments.split(",") if each)
        cluster, cell = self._addresses.index(given["addr"]), self.frame.cell
        is_user = cluster == len(cell.sizes)
        master = float(given.get("master_clock_rate", X310_CLOCK_HZ))
        assert stream.cpu_format in offered(kind, "type") and stream.channels == list(
            range(1 if is_user else cell.size(cluster))
        )
        # Each clock has run since its radio was switched on.
        epochs = [50 + 17.3 * each for each in range(len(cell.sizes))] if not is_user else ()
        self.radio = self.radio or dbp.strict_radio(
            self.frame, 1e-3, master_clock_rate=master, epochs=epochs, latency=X310_LATENCY
        )
        self.calls.append((cluster, kind, "make", [master, int(given["num_recv_frames"])]))
        block = BLOCKS[kind, is_user](
            self.radio, 0 if is_user else cluster, sample_format=stream.cpu_format
        )
        block.site, block.cluster, block.kind, block.methods = self, cluster, kind, declared(kind)
        return block

    def set_time_at_next_pps(self, cluster, seconds):
        edge = int(self.now()) + 1 + (cluster == self._misses_pps)
        self.radio.device_of(cluster).clock.epoch = Fraction(seconds) - (edge - Fraction(100.25))


class Usrp:
    def __getattr__(self, name):
        if not hasattr(type(self), f"uhd_{name}"):
            return super().__getattr__(name)

        def call(*arguments):
            assert any(least <= len(arguments) <= most for least, most in self.methods[name]), name
            plain = [
                each.get_real_secs()
                if isinstance(each, time_spec)
                else getattr(each, "plain", each)
                for each in arguments
            ]
            self.site.calls.append((self.cluster, self.kind, name, plain))
            return getattr(self, f"uhd_{name}")(*plain)

        return call

    def uhd_set_clock_source(self, source, board):
        assert source in offered(self.kind, "clock_source0") and board == 0

    def uhd_set_time_source(self, source, board):
        assert source in offered(self.kind, "time_source0") and board == 0

    def uhd_set_samp_rate(self, rate):
        assert rate == self.site.frame.sample_rate

    def uhd_set_center_freq(self, frequency, channel):
        assert channel < self.device.antennas
        self.frequency = frequency[0]

    def uhd_get_samp_rate(self):
        return self.device.clock.rate

    def uhd_get_mboard_sensor_names(self, board):
        return ["ref_locked"]

    def uhd_get_mboard_sensor(self, name, board):
        assert name == "ref_locked"
        return types.SimpleNamespace(to_bool=lambda: self.cluster != self.site.no_reference)

    def uhd_set_antenna(self, name, channel):
        assert name in offered(self.kind, "ant0") and channel < self.device.antennas

    def uhd_set_gain(self, gain, channel):
        assert gain >= 0 and channel < self.device.antennas

    def uhd_get_time_last_pps(self):
        if self.cluster == self.site.no_pps:
            return time_spec(0.0)
        return time_spec(float(self.device.clock.epoch) + int(self.site.now()) - 100.25)

    def uhd_set_time_next_pps(self, seconds):
        self.site.set_time_at_next_pps(self.cluster, seconds)


class Source(Usrp, dbp.strict_source):
    start_time = None

    def uhd_set_start_time(self, seconds):
        self.start_time = seconds

    def _begin(self):
        if self.start_time is not None:
            self.start_position = self.device.clock.position((0, self.start_time))
            assert self.start_position > self.air.head, "a late start command starts no stream"
        super()._begin()


BLOCKS = {
    ("source", False): Source,
    ("sink", False): type("Sink", (Usrp, dbp.strict_sink), {}),
    ("source", True): type("UserSource", (Usrp, dbp.strict_user_source), {}),
    ("sink", True): type("UserSink", (Usrp, dbp.strict_user_sink), {}),
}
