"""An adaptive link on emulated radios in virtual time, from one process or from hosts."""

from collections import deque
from dataclasses import replace

import numpy as np
from gnuradio import dbp
from gnuradio.dbp.adapters.packets.joining import adaptive_end
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.engine.hosts.making import make_host
from gnuradio.dbp.engine.tuning import Tuning
from gnuradio.dbp.mac.adaptive.rates import FORMATS
from gnuradio.dbp.mac.framing import OVERHEAD
from gnuradio.dbp.model.settings import Settings

from . import virtual_link
from .packet_link import link_frame


class Adaptive:
    """It keeps the queues of the `busy` rows full of numbered packets, and checks their order.

    Noise drowns the share `loss` of the blocks that it hears.
    """

    adaptive, frozen_until, loss, packet_bytes = True, 0, 0, 100

    def _join(self, index, heard):
        self.end = self._sender = self.receiver = adaptive_end(self._frame, index, "adaptive")
        self.engine.adapt(self.end)
        self.engine.start()
        self.busy = set(range(len(heard.users)))
        self._offered, self.numbers = [0] * len(heard.users), [[] for _ in heard.users]
        self.sinrs = [[] for _ in heard.users]

    def _offer(self):
        for row in self.busy:
            while len(queue := self.end.packers[row].queue) < 8:
                queue.append(self._offered[row].to_bytes(4) * (self.packet_bytes // 4))
                self._offered[row] += 1

    def _read(self, estimates, sinr):
        for row in np.flatnonzero(self._link.rng.random(len(sinr)) < self.loss):
            estimates[2:, row] = self._link.rng.normal(size=estimates[2:, row].shape)
        for row, packets in enumerate(self.end.read(estimates, sinr)):
            self.good[row] += [self._link.now()] * len(packets)
            self.numbers[row] += [int.from_bytes(each[:4]) for each in packets]
            if sinr[row].any():
                self.sinrs[row].append((self._link.now(), np.expm1(np.log1p(sinr[row]).mean())))

    def work(self):
        return self._link.now() >= self.frozen_until and super().work()

    def sinr_db(self, row=0, since=0):
        return 10 * np.log10(np.median([each for time, each in self.sinrs[row] if time > since]))

    def goodput(self, row, since, until):
        """In bits a second."""
        count = sum(since < each <= until for each in self.good[row])
        return 8 * self.packet_bytes * count / (until - since)

    def has_all_in_order(self):
        return all(each and each == list(range(len(each))) for each in self.numbers)


class Station(Adaptive, virtual_link.StationEnd):
    pass


class User(Adaptive, virtual_link.UserEnd):
    pass


class Cable:
    refused = 0

    def __init__(self, link):
        self._link, self.queue = link, deque()

    def send(self, rank, data):
        self._link.cables[rank].queue.append(data)
        self._link.traffic += len(data)
        return True

    def receive(self):
        return [(self.queue.popleft(), self._link.now()) for _ in range(len(self.queue))]


class Link(virtual_link.Link):
    """A user whose options hold `fixed` has a fixed link, and so has a `fixed` station."""

    def __init__(self, frame=None, snr=30, ranks=1, settings=(), fixed=False, **options):
        self._ranks, self._settings, self._fixed = ranks, dict(settings), fixed
        self.cables, self.traffic = [Cable(self) for _ in range(ranks)], 0
        super().__init__(frame, snr, **options)

    def _make_hosts(self, rate, method):
        frame, kind = self.frame, virtual_link.StationEnd if self._fixed else Station
        if self._ranks == 1:
            return [kind(self, frame, rate, method)]
        tuning = Tuning(Settings(method, group=frame.cell.group, **self._settings), True)
        engines = [
            make_host(
                *(frame, NativeBackend(), tuning, self.now, cable, (rank, self._ranks), {}, 20.0),
                automatic=True,
            )
            for rank, cable in enumerate(self.cables)
        ]
        return [kind(self, frame, rate, method, each) for each in engines]

    def _make_user(self, place, fixed=False, **options):
        return (virtual_link.UserEnd if fixed else User)(self, place, **options)

    def restart_user(self, place):
        given = {"frame": self.frame, "rate": "1/2", "index": place, "advance": self.site.latency}
        self.users[place] = self._make_user(place, **given)
        self.users[place].radios[0].device.start(self.site.air.head)

    def fade(self, user, decibels):
        self.site.air.medium._paths[:, user] *= np.float32(10 ** (-decibels / 20))

    def goodputs(self, since, until=None):
        """[direction,user], with the downlink first."""
        span = since, until or self.now()
        down = [each.goodput(0, *span) for each in self.users]
        return np.array([down, [self.station.goodput(row, *span) for row in range(len(down))]])

    def _choices(self):
        users = self.station.end._users
        return [[each.down for each in users], [each.up for each in users]]

    def rates(self):
        """[direction,user], by their numbers."""
        return np.array([[each.rate for each in way] for way in self._choices()])

    def hold_rates(self, rates):
        for choice, rate in zip(np.ravel(self._choices()), rates.ravel().tolist(), strict=True):
            choice.rate, choice.choose = rate, lambda rate=rate: rate


def best_held(chosen, since, until, **options):
    """Each user's goodputs in that time, with the best of the rates around `chosen` held."""
    found = []
    for steps in ([0, 0], [-1, -1], [1, -1], [-1, 1]):
        link = Link(**options).run(since - 0.15)
        link.hold_rates((chosen + np.array(steps)[:, None]).clip(1, len(FORMATS)))
        found.append(link.run(until).goodputs(since))
    return np.max(found, 0)


def format_1_goodputs(rate, snr, seconds=0.3):
    """[direction,user], of a fixed link with the modulation and the code of that adaptive rate."""
    how = FORMATS[rate]
    cell = replace(link_frame().cell, modulation=how.modulation)
    frame = dbp.tdd_frame(cell, beacon=True, uplink_symbols=7)
    link = virtual_link.Link(frame, snr, rate=f"{how.rate} {how.code}").run(0.15 + seconds)
    ways = (link.station, [each.good[0] for each in link.users]), (link.users[0], link.station.good)
    counts = [
        [(sender._out.code.size - OVERHEAD) * sum(t > 0.15 for t in each) for each in times]
        for sender, times in ways
    ]
    return 8 * np.array(counts) / seconds
