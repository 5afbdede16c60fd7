"""Stations on emulated radios in virtual time, with no flowgraph and no sleep.

The air moves on by a tick whatever the hosts do. Each host has a thread, but only one thread runs
at a time, so a run depends on its arguments alone.
"""

import math
import threading
from collections import defaultdict
from concurrent.futures import Future
from functools import lru_cache
from itertools import count

import numpy as np
from gnuradio import dbp
from gnuradio.dbp._parameters import TRAITS
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.comm.communicator import Communicator
from gnuradio.dbp.comm.exchange import Operation
from gnuradio.dbp.engine.fronthaul import Fronthaul
from gnuradio.dbp.engine.io import Report, RxSamples, Stamp
from gnuradio.dbp.engine.station import Station
from gnuradio.dbp.engine.tuning import Tuning
from gnuradio.dbp.model.cell import constellation_of, labelling_of
from gnuradio.dbp.model.partition import antenna_slices, partition_of
from gnuradio.dbp.model.settings import Settings
from gnuradio.dbp.simulation import physics
from gnuradio.dbp.simulation.radios.shared_users import SharedUsers
from gnuradio.dbp.simulation.radios.site import Site

TICKS = 2  # in a frame
ROOM = 4  # bursts


def frame_of(clusters=2, group=1, **options):
    cell = dbp.cell(2, 4 * clusters, clusters, 72, modulation="qpsk", group=group)
    return dbp.tdd_frame(cell, **options)


@lru_cache(256)
def symbols_of(cell, slot, seed=0):
    out = np.empty((cell.symbols, cell.users, cell.subcarriers), np.complex64)
    physics.draw_symbols(constellation_of(cell), True, seed, slot, out)
    return out


def evm_db(found, sent):
    return 10 * np.log10((abs(found - sent)[1:] ** 2).mean() + 1e-30)


class Link(Communicator):
    """Between the hosts of a world. It holds them to the same calls in the same order."""

    apart = True

    def __init__(self, host, name, cell=None):
        super().__init__(None, cell and labelling_of(cell))
        self._host, self._name, self._calls = host, name, count()
        self.is_root = host.rank == 0
        self.own = slice(host.own.clusters.start, host.own.clusters.stop)

    def gather(self, own):
        return [each for theirs in self._meet(own) for each in theirs]

    def _carry(self, operation, values, maximum, void):
        posts = self._meet(((operation, maximum, values.shape), values.copy(), void))
        calls, terms, voids = zip(*posts, strict=True)
        assert len(set(calls)) == 1, calls
        if operation is Operation.BROADCAST:
            return terms[0].copy(), voids[0]
        return np.max(terms, 0) if maximum else np.sum(terms, 0, values.dtype), False

    def _meet(self, own):
        world = self._host.world
        posts = world.posts[self._name, next(self._calls)]
        posts[self._host.rank], world.moved = own, True
        while len(posts) < len(world.hosts):
            self._host.pause()
        return [posts[rank] for rank in sorted(posts)]


class Host:
    """`sent` lists the frames in which its data bursts were to be on the air, with their slots."""

    def __init__(self, world, rank, ranks, method, settings=(), **options):
        self.world, self.rank, frame = world, rank, world.frame
        self.own = partition_of(frame.cell.sizes, rank, ranks)
        fronthaul = Fronthaul(self.own)
        if ranks > 1:
            links = Link(self, "data", frame.cell), Link(self, "control")
            fronthaul = Fronthaul(self.own, ranks, *links)
        tuning = Tuning(Settings(method, group=frame.cell.group, **dict(settings)), measured=True)
        self.station = self._make(fronthaul, tuning, solver=self, **options)
        self.devices = [world.site.device_of(each) for each in self.own.clusters]
        self.samples = [np.zeros((each.antennas, 0), np.complex64) for each in self.devices]
        self.stamps, self._received = [[] for _ in self.devices], [0] * len(self.devices)
        self.sent, self.soundings, self.refused, self.uplink, self.statuses = {}, [], [], [], []
        self.frozen_until = self.solving_frames = self.slow_frames = 0
        self.slow_calls, self.transit, self.slots = [], 0, math.inf
        self._solving, self._symbols_read, self._error = [], 0, None
        self._turns = threading.Semaphore(0), threading.Semaphore(0)
        precode = self.station.pipeline.precode
        self.station.pipeline.precode = lambda f, s: (precode(f, s), self._dawdle(f.frames))[0]
        self.station.start()
        threading.Thread(target=self._live, daemon=True).start()

    def _make(self, fronthaul, tuning, **options):
        return Station(self.world.frame, NativeBackend(), fronthaul, tuning, self.clock, **options)

    def clock(self):
        """Each host's has its own origin."""
        return 1000 * (self.rank + 1) + self.world.site.air.head / self.world.frame.sample_rate

    def submit(self, work):
        self._solving.append((self.world.now + self.solving_frames, work, future := Future()))
        return future

    def receive(self, index, pieces):
        device = self.devices[index]
        for position, samples, resumed in pieces:
            if resumed:
                given = (
                    device.clock.time(position),
                    device.clock.rate,
                    self.world.frequencies[device],
                )
                self.stamps[index].append(Stamp(self._received[index], *given))
            self.samples[index] = np.concatenate([self.samples[index], samples], 1)
            self._received[index] += samples.shape[1]

    def resume(self):
        for solving in [each for each in self._solving if each[0] <= self.world.now]:
            self._solving.remove(solving)
            try:
                solving[2].set_result(solving[1]())
            except Exception as error:
                solving[2].set_exception(error)
        if self.world.now >= self.frozen_until:
            self._turns[0].release()
            self._turns[1].acquire()
        if self._error:
            raise self._error

    def pause(self):
        self._turns[1].release()
        self._turns[0].acquire()
        if self.world.over:
            raise SystemExit

    def _dawdle(self, count):
        """The precoder takes `slow_frames` for a frame, and once each of `slow_calls` more."""
        frames = count * self.slow_frames + (self.slow_calls.pop(0) if self.slow_calls else 0)
        if frames:
            self.frozen_until = self.world.now + frames
            self.pause()

    def _live(self):
        self._turns[0].acquire()
        try:
            while not self.world.over:
                before = self.station.cursor.frame
                self._step()
                self.world.moved |= self.station.cursor.frame != before
                self.pause()
        except SystemExit:
            return
        except BaseException as error:
            self._error = error
            self._turns[1].release()

    def _step(self):
        station, cell = self.station, self.world.frame.cell
        stamps, self.stamps = self.stamps, [[] for _ in self.devices]
        buffers = [row for radio in self.samples for row in radio]
        first, skipped = divmod(self._symbols_read, station.slot_size)
        slots = range(first, min(first + 3 * ROOM, self.slots))
        # Only the root's symbols may count.
        symbols = np.ravel([symbols_of(cell, each, self.rank) for each in slots])[skipped:]
        tx = np.zeros((len(buffers), ROOM * self.world.frame.length), np.complex64)
        rx = RxSamples(buffers, [*map(len, buffers)], stamps)
        step = station.step(rx, symbols, list(tx), ROOM)
        self._symbols_read += step.symbols
        self.world.moved |= step.moved
        self.samples = [a[:, n:] for a, n in zip(self.samples, step.consumed, strict=True)]
        self.uplink += step.uplink
        self.statuses += [(self.world.now, step.status)] * bool(step.status)
        written = np.zeros(len(tx), int)
        for burst in step.bursts:
            self._send(burst, tx[:, written[burst.antennas.start] :][:, : burst.length])
            written[burst.antennas] += burst.length

    def _send(self, burst, samples):
        world = self.world
        first = self.devices[
            np.searchsorted(np.cumsum(self.own.sizes), burst.antennas.start, "right")
        ]
        number = int(first.clock.position(burst.time)) // world.frame.length
        if burst.slot is None:
            self.soundings.append(number)
        else:
            self.sent[number] = burst.slot
        for device, own in zip(self.devices, antenna_slices(self.own.sizes), strict=True):
            if burst.antennas.start <= own.start < burst.antennas.stop:
                position = device.clock.position(burst.time)
                arrival = world.site.air.head + self.transit * world.frame.length
                if position < arrival or not device.send(position, samples[own]):
                    self.refused.append(number)
                    self.station.note(Report(frozenset({"time_error"}), burst.time))
                elif burst.slot is not None:
                    self._tell_users(number, position, burst.slot)

    def _tell_users(self, number, position, slot):
        self.world.site.watchers[0](position, slot)


class World:
    """Use it with `with`. Times are in frames. `evm` is the users', by the slot that they heard."""

    kind = Host

    def __init__(self, frame, ranks=1, method="pd-wf", automatic=False, site=(), **options):
        self.frame, self.over, self.moved, self.posts = frame, False, False, defaultdict(dict)
        self.site = Site(frame, 1e-3, 0, TRAITS if automatic else (), **dict(site))
        self.site.air.step = frame.length // TICKS
        self.users, self.evm, self.heard_at = SharedUsers(self.site), {}, {}
        self.hosts = [
            self.kind(self, rank, ranks, method, automatic=automatic, **options)
            for rank in range(ranks)
        ]
        self.root, self.station = self.hosts[0], self.hosts[0].station
        self.devices = [device for host in self.hosts for device in host.devices]
        self.frequencies = dict.fromkeys(self.devices, 2.4e9)
        self.users.start()
        for device in self.devices:
            self.site.relock(device)
            device.start(0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.over = True
        for host in self.hosts:
            host._turns[0].release()

    @property
    def now(self):
        return self.site.air.head / self.frame.length

    def overflow(self, cluster, frames):
        """From the next tick on."""
        self.devices[cluster].lose(self.site.air.head, frames * self.frame.length)

    def retune(self, cluster):
        self.frequencies[device := self.devices[cluster]] += 1e6
        self.site.relock(device)
        device.start(device.position)

    def stop_radio(self, cluster):
        self.devices[cluster].position = math.inf

    def start_radio(self, cluster, seconds=0):
        """With new phases, and a clock that reads that many `seconds` more than before."""
        self.site.relock(device := self.devices[cluster])
        device.clock.epoch += seconds
        device.start(self.site.air.head + 0.25)

    def freeze(self, rank, frames):
        self.hosts[rank].frozen_until = max(self.hosts[rank].frozen_until, self.now + frames)

    def run(self, frames):
        end = self.now + frames
        while self.now < end:
            self._tick()

    def run_until(self, condition, most=200):
        end = self.now + most
        while not condition():
            assert self.now < end, "it did not happen"
            self._tick()

    def _tick(self):
        air, cell = self.site.air, self.frame.cell
        self.users.send_until(air.head + air.step)
        first, heard = air.advance([*self.devices, self.users.device])
        for host in self.hosts:
            for index, device in enumerate(host.devices):
                host.receive(index, device.receive(first, heard[device.rows]))
        own = self.users.device
        self.users.hear(own.receive(first, heard[own.rows]), len(self.devices))
        while self.users.slots:
            slot, y = self.users.slots.popleft()
            y, carriers = np.ascontiguousarray(y, np.complex64), np.array(self.frame.carriers)
            physics.receive(constellation_of(cell), y, found := np.empty_like(y), None, carriers)
            self.evm[slot], self.heard_at[slot] = evm_db(found, symbols_of(cell, slot)), self.now
        self.moved = True
        while self.moved:
            self.moved = False
            for host in self.hosts:
                host.resume()
