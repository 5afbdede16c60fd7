"""A station and users with radios of their own, with packets both ways, in virtual time.

The air moves on whatever the ends do, and a radio whose samples are not read overflows.
"""

import math
from types import SimpleNamespace

import numpy as np
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.engine.fronthaul import Fronthaul
from gnuradio.dbp.engine.io import Report, RxSamples, Stamp
from gnuradio.dbp.engine.station import Station
from gnuradio.dbp.engine.tuning import Tuning
from gnuradio.dbp.engine.user import User
from gnuradio.dbp.mac.framing import OVERHEAD
from gnuradio.dbp.mac.receiver import Receiver
from gnuradio.dbp.mac.sender import Sender
from gnuradio.dbp.mac.side import Coding, Side
from gnuradio.dbp.model.cell import constellation_of
from gnuradio.dbp.model.partition import antenna_slices, partition_of
from gnuradio.dbp.model.settings import Settings
from gnuradio.dbp.simulation.radios.site import Site

from .packet_link import link_frame

ROOM, BUFFERED_FRAMES = 4, 10


class Radio:
    def __init__(self, site, device):
        self.device, self._most, self._count = device, BUFFERED_FRAMES * site.frame.length, 0
        self.samples, self._stamps = np.zeros((device.antennas, 0), np.complex64), []
        self.overflows = 0
        site.relock(device)
        device.start(0)

    def receive(self, first, heard):
        for position, piece, resumed in self.device.receive(first, heard[self.device.rows]):
            if self.samples.shape[1] > self._most:
                self.overflows += 1
                return self.device.overflow()
            self._stamps += [Stamp(self._count, self.device.clock.time(position))] * resumed
            self.samples = np.concatenate([self.samples, piece], 1)
            self._count += piece.shape[1]

    def stamps(self):
        stamps, self._stamps = self._stamps, []
        return stamps


class End:
    """Each block holds one packet. `good` has the times at which each link's packets arrived."""

    adaptive = False

    def __init__(self, link, frame, index, rate, engine):
        self._link, self.engine, self._frame = link, engine, frame
        coding = Coding(*rate.split())
        self._out, heard = (Side(frame, index, coding, sends) for sends in (True, False))
        self._join(index, heard)
        self.symbols, self.statuses = np.zeros(0, np.complex64), []
        self.good, self.estimates = [[] for _ in heard.users], []

    def _join(self, index, heard):
        self._sender, self.receiver = Sender(self._out), Receiver(heard)
        self.engine.follow(self.receiver.qualities, heard.format)

    def _offer(self):
        for packer in self._sender.packers:
            packer.queue.append(self._link.rng.bytes(self._out.code.size - OVERHEAD))

    def _fill(self, slots):
        cell = self._out.cell
        slot = np.full((cell.symbols, cell.users, cell.subcarriers), 1, np.complex64)
        while len(self.symbols) < slots * slot.size:
            self._offer()
            self._sender.write(slot)
            self.symbols = np.concatenate([self.symbols, slot.ravel()])

    def _read(self, estimates, sinr):
        self.estimates.append(estimates.copy())
        for times, packets in zip(self.good, self.receiver.read(estimates, sinr), strict=True):
            times += [self._link.now()] * len(packets)

    def _finish(self, step):
        self.symbols = self.symbols[step.symbols :]
        self.statuses += [(self._link.now(), step.status)] * bool(step.status)

    def _send(self, device, time, samples):
        position = device.clock.position(time)
        return position >= self._link.site.air.head and device.send(position, samples)

    def causes(self):
        """When each was first named, and its text then."""
        found = [(time, each) for time, status in self.statuses for each in status["diagnosis"]]
        return {each["cause"]: (time, each["text"]) for time, each in reversed(found)}


class StationEnd(End):
    def __init__(self, link, frame, rate, method, engine=None):
        cell, site = frame.cell, link.site
        tuning, own = Tuning(Settings(method, group=cell.group), True), partition_of(cell.sizes)
        given = frame, NativeBackend(), Fronthaul(own), tuning, link.now
        super().__init__(link, frame, None, rate, engine or Station(*given, automatic=True))
        self.engine.start()
        self._own = self.engine.fronthaul.own
        self.radios = [Radio(site, site.device_of(each)) for each in self._own.clusters]

    def work(self):
        cell, frame = self._frame.cell, self._frame
        self._fill(2 * ROOM)
        buffers = [row for each in self.radios for row in each.samples]
        rx = RxSamples(buffers, [*map(len, buffers)], [each.stamps() for each in self.radios])
        tx = np.zeros((len(buffers), ROOM * frame.length), np.complex64)
        step, written = self.engine.step(rx, self.symbols, list(tx), ROOM), [0] * len(self.radios)
        for index, (radio, own) in enumerate(
            zip(self.radios, antenna_slices(self._own.sizes), strict=True)
        ):
            radio.samples = radio.samples[:, step.consumed[index] :]
            for burst in step.bursts:
                if burst.antennas.start <= own.start < burst.antennas.stop:
                    samples = tx[own, written[index] :][:, : burst.length]
                    written[index] += burst.length
                    if not self._send(radio.device, burst.time, samples):
                        self.engine.note(Report(frozenset({"time_error"}), burst.time))
        for slot in (each for each in step.uplink if not each.gap):
            estimates = np.zeros((frame.uplink_symbols, cell.users, cell.subcarriers), np.complex64)
            sinr = np.zeros(estimates.shape[1:], np.float32)
            users = slice(None) if slot.users is None else slot.users
            estimates[:, users], sinr[users] = slot.estimates, slot.sinr
            if not self.adaptive:
                constellation_of(cell).track_phase(estimates, (frame.layout.pilots.symbols + 1) / 2)
            self._read(estimates, sinr)
        self._finish(step)
        return step.frames or step.symbols or step.moved


class UserEnd(End):
    def __init__(self, link, place, frame, rate, index, advance):
        super().__init__(link, frame, index, rate, User(frame, index, advance, link.now))
        self.radios = [Radio(link.site, link.site.user_device(place))]

    def work(self):
        (radio,), cell = self.radios, self._frame.cell
        self._fill(ROOM)
        tx = np.empty((ROOM, self.engine.burst_length), np.complex64)
        estimates = np.empty((ROOM, cell.symbols, 1, cell.subcarriers), np.complex64)
        sinr = np.empty((ROOM, cell.subcarriers), np.float32)
        step = self.engine.step(radio.samples[0], radio.stamps(), self.symbols, tx, estimates, sinr)
        radio.samples = radio.samples[:, step.consumed[0] :]
        for burst, samples in zip(step.bursts, tx, strict=False):
            if not self._send(radio.device, burst.time, samples[None]):
                self.engine.note(Report(frozenset({"time_error"}), burst.time))
        for index in range(step.frames):
            self._read(estimates[index], sinr[index][None])
        self._finish(step)


class Link:
    """`users` holds, by radio, what that user is told wrongly, or None for one that is off.

    A `rate` may be followed by a code's name.
    """

    def __init__(self, frame=None, snr=25, seed=0, rate="1/2", method="pd-wf", users=(), **air):
        self.frame, self.rng = (frame := frame or link_frame()), np.random.default_rng(seed)
        self.site = Site(frame, 10 ** (-snr / 10), seed, **air)
        self.hosts, self.users = self._make_hosts(rate, method), []
        self.station = self.hosts[0]
        for place in range(frame.cell.users):
            if (wrong := dict(users).get(place, {})) is not None:
                right = {"frame": frame, "rate": rate, "index": place, "advance": self.site.latency}
                self.users.append(self._make_user(place, **right | wrong))

    def _make_hosts(self, rate, method):
        return [StationEnd(self, self.frame, rate, method)]

    def _make_user(self, place, **options):
        return UserEnd(self, place, **options)

    def now(self):
        return self.site.air.head / self.frame.sample_rate

    def run(self, until):
        while self.now() < until:
            radios = [radio for end in (*self.hosts, *self.users) for radio in end.radios]
            first, heard = self.site.air.advance([each.device for each in radios])
            for radio in radios:
                radio.receive(first, heard)
            while [host for host in self.hosts if host.work()]:
                pass
            for user in self.users:
                user.work()
        return self

    def arrived(self, since, until=math.inf):
        """The worst user's share of the frames in that time that brought a packet."""
        frames = (min(until, self.now()) - since) / self.frame.duration
        ways = [each.good[0] for each in self.users], self.station.good
        down, up = (min(sum(since < t <= until for t in each) for each in way) for way in ways)
        return SimpleNamespace(down=down / frames, up=up / frames)
