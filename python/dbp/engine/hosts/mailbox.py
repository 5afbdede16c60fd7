"""The frames' messages that wait to be used, within a bound."""

from ...comm.relay import Key
from ...comm.wire import Message

_MOST_BYTES = 1 << 28
_UPKEEP_BYTES = 1024  # of each message


def _size_of(message: Message) -> int:
    return len(message.payload) + len(message.note) + _UPKEEP_BYTES


class Mailbox:
    def __init__(self) -> None:
        self._frames: dict[tuple[int, int], dict[Key, Message]] = {}
        self.size = 0

    def of(self, frame: int, epoch: int) -> dict[Key, Message]:
        """It takes later messages too. Those of another plan never get into it."""
        return self._frames.setdefault((frame, epoch), {})

    def put(self, message: Message) -> bool:
        """False if there is no room, or it has that message already."""
        if self.size + _size_of(message) > _MOST_BYTES:
            return False
        key = message.kind, message.stage, message.call
        kept = self.of(message.frame, message.epoch).setdefault(key, message) is message
        self.size += _size_of(message) * kept
        return kept

    def forget_before(self, frame: int) -> None:
        for key in [key for key in self._frames if key[0] < frame]:
            self.size -= sum(map(_size_of, self._frames.pop(key).values()))
