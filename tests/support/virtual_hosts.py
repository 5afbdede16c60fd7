"""Hosts on an emulated Ethernet, in virtual time."""

from collections import defaultdict, deque

from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.engine.hosts.making import make_host

from .virtual import Host, World


class Cable:
    """As TCP has it: in order, and what was sent during a cut comes after it."""

    refused = 0

    def __init__(self, host):
        self._host, self._world, self.queues = host, host.world, defaultdict(deque)

    def send(self, rank, data):
        world, sender = self._world, self._host.rank
        if rank >= len(world.hosts) or world.hosts[rank].dead:
            return False
        world.log.append((sender, rank, data))
        world.hosts[rank].cable.queues[sender].append((world.now + world.delay, data))
        world.moved |= not world.delay
        return True

    def receive(self):
        world, found = self._world, []
        for sender, queue in self.queues.items():
            cut = not world.cuts.isdisjoint([sender, self._host.rank, (sender, self._host.rank)])
            while queue and queue[0][0] <= world.now and not cut:
                found.append((queue.popleft()[1], self._host.clock()))
        return found


class EthernetHost(Host):
    dead = False

    def _make(self, fronthaul, tuning, description=(), **options):
        self.cable, place = Cable(self), (self.rank, fronthaul.ranks)
        given = NativeBackend(), tuning, self.clock, self.cable, place, dict(description), 20.0
        return make_host(self.world.frame, *given, **options)

    def receive(self, index, pieces):
        if not self.dead:
            super().receive(index, pieces)

    def resume(self):
        if not self.dead:
            super().resume()

    def _tell_users(self, number, position, slot):
        """Only the root knows which slot a frame carries."""
        self.world.senders[number].add(self.rank)
        if not self.rank:
            super()._tell_users(number, position, slot)


class Ethernet(World):
    """`delay` is in frames. `cuts` holds hosts, or pairs of a sender and a receiver."""

    kind = EthernetHost

    def __init__(self, frame, ranks, method="pd-wf", delay=0, **options):
        self.delay, self.cuts, self.log, self._dead = delay, set(), [], []
        self.senders = defaultdict(set)  # the hosts, by the frame in which they were on the air
        self._making = ranks, method, {"automatic": False} | options
        super().__init__(frame, ranks, method, **options)

    def kill(self, rank):
        self.hosts[rank].dead = True

    def revive(self, rank, seconds=0, **changes):
        """A new process, whose radios have new phases and read that many `seconds` more."""
        ranks, method, options = self._making
        self._dead.append(self.hosts[rank])
        self.hosts[rank] = EthernetHost(self, rank, ranks, method, **options | changes)
        self.root, self.station = self.hosts[0], self.hosts[0].station
        for cluster in self.hosts[rank].own.clusters:
            self.start_radio(cluster, seconds)

    def __exit__(self, *_):
        self.hosts += self._dead
        super().__exit__()
