"""The clusters that other processes hold, as far as an algorithm needs to know of them."""

from .._memory import Array


class Communicator:
    """Each exchange takes and gives contiguous arrays of the backend. Here there is no one else."""

    apart = False  # some clusters may be elsewhere
    is_root = True  # this process has the symbols, and is PD's whitener
    own = slice(None)  # this process's clusters

    def total(self, values: Array) -> Array:
        return values

    def largest(self, values: Array) -> Array:
        return values

    def total_at_root(self, values: Array) -> Array:
        """What the other processes get is undefined."""
        return values

    def from_root(self, values: Array) -> Array:
        return values

    def symbols(self, s: Array) -> Array:
        """`from_root` for the users' symbols, which may travel in a shorter form."""
        return s


ALONE = Communicator()


class NullCommunicator(Communicator):
    """Has an algorithm take the steps that it takes with those comm, but exchanges nothing."""

    def __init__(self, comm: Communicator) -> None:
        self.apart, self.own = comm.apart, comm.own
