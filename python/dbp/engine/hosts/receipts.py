"""Counts the frames that went out without a member, from what each says that it sent."""

from collections import deque

_KEPT_RUNS = 32


class Runs(deque[list[int]]):
    """The last frames that a host sent."""

    def __init__(self) -> None:
        super().__init__(maxlen=_KEPT_RUNS)

    def add(self, frame: int) -> None:
        if self and self[-1][1] == frame:
            self[-1][1] += 1
        else:
            self.append([frame, frame + 1])


class Receipts:
    def __init__(self) -> None:
        self._awaited: dict[int, set[int]] = {}  # the hosts, by frame
        self.incomplete = 0

    def expect(self, frame: int, hosts: list[int]) -> None:
        self._awaited[frame] = set(hosts)

    def settle(self, host: int, sent: list[list[int]], done: float) -> None:
        """That host sends no more of the frames before `done`."""
        for frame, hosts in [*self._awaited.items()]:
            if host not in hosts:
                continue
            if any(first <= frame < end for first, end in sent):
                hosts.remove(host)
            elif frame < done:
                hosts.clear()
                self.incomplete += 1
            if not hosts:
                del self._awaited[frame]
