"""What every backend offers, with the guards that make its float32 kernels safe."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._memory import Array, aligned_empty
from ..bindings import _native
from ..model.partition import antenna_slices
from ..model.settings import Filter
from . import ofdm, repair
from .buffers import Buffers
from .comb import Comb, separate
from .matrices import adjoint, diagonal, stacked, unpack_hermitian, unstacked
from .tiles import Tiles

T = TypeVar("T")
_REPAIR_BATCH_ENTRIES = 1 << 20
_KEPT_CONSTANTS = 64
_NO_CONTEXT = nullcontext()
UNGUARDED: Array = np.zeros(0, bool)  # stands for the mask of a product that was not guarded


class Columns(NamedTuple):
    """The users' columns of C filters. Both arrays are float32 [C,U,N]."""

    weights: Array | None = None  # factors on the columns
    balanced: bool = False  # the factors apply to columns that were first brought to one norm
    gains: Array | None = None  # takes what each user hears of its own symbol


PLAIN = Columns()


class Uplink(NamedTuple):
    """What a fused equaliser is given, and where its results go."""

    y: Array  # [K,B,N]
    kappa: float  # N0/Es
    regulariser: float  # κ, or 0 for zero forcing
    averaged: bool  # or else the sum of the clusters' estimates times their SINRs
    out: Array  # [K,U,N]
    sinr: Array  # float32 [U,N]
    flags: Array  # uint8 [N]: where float32 did not do, and the results are of no use
    group: int = 1


class Search(NamedTuple):
    """One of the searches for the users' powers."""

    sum_rate: bool  # or else max-min
    steps: int
    levelling_steps: int
    least_scaled_gain: float
    doubts: tuple[float, float]  # at which the sum rate's kernel leaves a subcarrier to the caller


def any_set(mask: Array) -> bool:
    """For a mask on the host. NumPy's own test takes a tenth of a small slot's time."""
    return bool(mask.tobytes().lstrip(b"\0"))


def _identity(users: int) -> Array:
    return np.eye(users, dtype=np.complex64)[:, :, None]


class Backend(ABC):
    """Operations on complex64 arrays whose last axis, the subcarriers, is contiguous.

    A backend implements `invert_kernel` and `wiener_kernel`, which flag what float32 could not
    resolve; this class then repairs those subcarriers. A mask of subcarriers is always on the host.
    An instance serves one thread at a time.
    """

    name: str
    xp: Any = np
    codec: Any = _native  # packs its arrays for the compressed link
    on_device = False
    device = 0  # the GPU's number
    reads_tiles = False  # its fused kernels, `energy` and `demodulate` take Tiles
    most_fused_users = 0  # for whom it has `equalize_kernel` and `duplex_kernel`

    def __init__(self) -> None:
        self.buffers = Buffers(type(self).empty)
        self.scratch = self.buffers.take
        self._units: Array | None = None
        self._constants: dict[Hashable, Array] = {}

    def description(self) -> str:
        return self.name

    def active(self) -> AbstractContextManager[Any]:
        """Enter this around all work. It follows what the caller has queued, and ends complete."""
        return _NO_CONTEXT

    def streaming(self) -> AbstractContextManager[Any]:
        """As `active`, but it waits for nothing on either side."""
        return _NO_CONTEXT

    def warming_up(self, users: int) -> AbstractContextManager[Any]:
        """As `active`, around a slot that is run only so that a GPU compiles what it needs."""
        return _NO_CONTEXT

    def attempt(self, step: Callable[[], T], copies: Sequence[tuple[Array, Array]] = ()) -> T:
        """Runs `step`, which must bear being run again.

        A GPU first runs it as if no subcarrier were hard, so that it need not wait to learn of any,
        and looks at the flags afterwards. It then copies each pair's first array to the host's.
        """
        return step()

    def flags(self, shape: tuple[int, ...], name: str = "flags") -> Array:
        """uint8, for a kernel to fill."""
        return self.scratch(name, shape, np.uint8)

    def mask(self, flags: Array) -> Array:
        """Flags or booleans as a mask, which is empty during a GPU's first attempt."""
        return flags.view(bool)

    def unsent(self, beta: Array) -> Array:
        """The mask of where β[…,N] of `invert` or `wiener` is 0 for all filters."""
        beta = self.download(beta)
        if np.count_nonzero(beta) == beta.size:
            return np.zeros(beta.shape[-1], bool)
        return ~beta.reshape(-1, beta.shape[-1]).any(0)

    def outgoing(self, shape: tuple[int, ...], dtype: Any = np.complex64) -> Array:
        """As `empty`, for a result that will be downloaded within this `streaming`."""
        return self.empty(shape, dtype)

    def bring(
        self, streams: ofdm.Streams, frames: int, step: int, span: int, symbols: Array
    ) -> tuple[ofdm.Streams, Array]:
        """Uploads `span` samples of each frame, for `demodulate`, together with the symbols."""
        return streams, symbols

    @staticmethod
    def empty(shape: tuple[int, ...], dtype: Any = np.complex64) -> Array:
        return aligned_empty(shape, dtype)

    def upload(self, host: Array) -> Array:
        return host

    def download(self, array: Array) -> Array:
        return array

    def unit_vectors(self, users: int, length: int) -> Array:
        """Symbols [U,U,length], not to be written to, whose precoding gives the filter itself."""
        if self._units is None or self._units.shape != (users, users, length):
            self._units = self.scratch("unit vectors", (users, users, length))
            self._units[...] = self.constant(_identity, users)
        return self._units

    def constant(self, make: Callable[..., Array], *arguments: Hashable) -> Array:
        """make(*arguments), which is made and uploaded once. Do not write into it."""
        if (key := (make, *arguments)) not in self._constants:
            if len(self._constants) == _KEPT_CONSTANTS:
                self._constants.clear()
            self._constants[key] = self.upload(make(*arguments))
        return self._constants[key]

    @abstractmethod
    def gram(self, h: Array, out: Array) -> None:
        """The lower triangle of H Hᴴ, row by row: h[U,B,N] -> out[U(U+1)/2,N]."""

    @abstractmethod
    def matched_filter(
        self,
        h: Array,
        z: Array,
        out: Array,
        *,
        group: int = 1,
        conjugate: bool = True,
        guard: bool = False,
    ) -> Array:
        """out[k,b] = Σ_u z[k,u] conj(h[u,b]): h[U,B,⌈N/group⌉], z[K,U,N or 1] -> out[K,B,N].

        With `guard`, subcarriers that are not finite become zero, and their mask is returned.
        """

    @abstractmethod
    def energy(self, values: Array) -> Array:
        """Squared magnitudes summed over the middle axis: [A,R,N] -> float64 [A,N]."""

    @abstractmethod
    def average(self, values: Array, group: int, out: Array) -> None:
        """Means of `group` adjacent subcarriers: [A,R,N] -> out[A,R,⌈N/group⌉]."""

    @abstractmethod
    def invert_kernel(
        self,
        gram: Array,
        kappa: float,
        gain: float,
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None: ...

    @abstractmethod
    def wiener_kernel(
        self,
        h: Array,
        s: Array,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None: ...

    def equalize_kernel(self, h: Array, sizes: Sequence[int], uplink: Uplink) -> None:
        """The whole equaliser in one pass, for clusters with no fewer antennas than users."""
        raise NotImplementedError

    def duplex_kernel(
        self,
        h: Array,
        s: Array,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
        uplink: Uplink,
    ) -> None:
        """`wiener_kernel` and `equalize_kernel`, from one Gram matrix for each filter."""
        raise NotImplementedError

    def grouped_kernel(
        self,
        h: Array,
        s: Array,
        group: int,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        uplink: Uplink | None,
    ) -> Array | None:
        """`wiener` for h[U,B,G] in one pass, which gives β[C,G]. None if that could not be done."""
        return None

    def mrt_kernel(
        self, h: Array, s: Array, group: int, gain: float, out: Array, gains: Array | None
    ) -> Array | None:
        """The whole array's MRT in one pass, which gives β[G] and gains[U,G]. None if it failed."""
        return None

    def whitener_kernel(
        self, gram: Array, s: Array, kappa: float, gain: float, columns: Columns, out: Array
    ) -> tuple[Array, Array] | None:
        """`invert` and `whiten` in one pass, if it has that. Gives β[N], and where it failed."""
        return None

    def search_kernel(
        self, gram: Array, users: int, noise: Array, how: Search
    ) -> tuple[Array, Array, Array] | None:
        """The scales and shares [U,N], and the mask of where they are of no use, if it has one."""
        return None

    def add(self, terms: Sequence[Array], out: Array) -> None:
        """The sum of contiguous arrays."""
        first, *others, total = (array.view(array.real.dtype) for array in (*terms, out))
        with np.errstate(all="ignore"):
            for other in others:
                first = np.add(first, other, out=total)
        if not others:
            total[...] = first

    def estimate(self, received: Array, combiner: Array, out: Array) -> None:
        """out[u,b] = Σ_p combiner[u,p] received[p,b]: [P,B,N], [U,P,N or 1] -> [U,B,N]."""
        self.matched_filter(received, combiner, out, conjugate=False)

    def separate_comb(self, rows: Array, comb: Comb, out: Array) -> None:
        """The pilot symbols' rows[P,B,frames·N] -> each user's channel, out[U,B,frames·groups]."""
        separate(rows, comb, out)

    def demodulate(
        self,
        streams: ofdm.Streams,
        frames: int,
        step: int,
        windows: ofdm.Windows,
        factors: Array,
        out: Array,
    ) -> None:
        """Frames `step` samples apart, times factors[B,N] -> out[rows,B,frames·groups]."""
        ofdm.demodulate(self.average, streams, frames, step, windows, factors, out)

    def modulate(
        self, x: Array, frames: int, bursts: ofdm.Bursts, factors: Array, streams: ofdm.Streams
    ) -> Array:
        """x[K,B,frames·M] with M ≥ N, times factors[N] -> bursts, clipped at full scale.

        Returns [frames,B,3] on the host: each burst's energy, its largest squared magnitude before
        clipping, and its number of clipped samples, all without the prefixes.
        """
        return ofdm.modulate(x, frames, bursts, factors, streams)

    def whiten(self, matrix: Array, s: Array, out: Array, group: int = 1) -> Array:
        """Applies a matrix of `invert` to s[K,U,N], guarded."""
        return self.matched_filter(matrix, s, out, group=group, guard=True)

    def multiply(self, rows: Array, factors: Array, out: Array, guard: bool = False) -> Array:
        """out[r] = factors · rows[r]: [R,N] and complex64 [N]. `guard` is `matched_filter`'s."""
        return self.matched_filter(
            rows[None], factors[None, None], out[None], conjugate=False, guard=guard
        )

    def scale(self, values: Array, factors: Array, out: Array) -> Array:
        """Multiplies each subcarrier of contiguous `values` by a real factor, guarded."""
        rows = (-1, values.shape[-1])
        with np.errstate(over="ignore"):
            factors = factors.astype(np.complex64)
        return self.multiply(values.reshape(rows), factors, out.reshape(rows), guard=True)

    def invert(
        self,
        gram: Array,
        kappa: float,
        gain: float,
        out: Array,
        response: Array | None = None,
        columns: Columns = PLAIN,
        hard: Array | None = None,
    ) -> Array:
        """Fills out[U,U,N] so that `whiten` gives (G + κI)⁻¹s/β, and returns β[N].

        β is ‖Q‖_F/gain, 1 when `gain` is 0, and 0 where nothing can be sent. With `gain` 0,
        `response` is filled so that `whiten` gives G(G + κI)⁻¹s, which is what the users receive.
        `columns` are those of one filter, and are either plain or balanced. hard[N], on the host,
        takes the mask of where the Gram matrix's own rounding may show.
        """
        users = len(out)
        beta = self.xp.empty(gram.shape[-1], np.float32)
        flags = self.flags(beta.shape)
        self.invert_kernel(gram, kappa, gain, columns, out, beta, flags)
        with np.errstate(all="ignore"):
            if response is not None:
                self.xp.multiply(
                    out.view(np.float32), np.float32(-kappa), out=response.view(np.float32)
                )
                response.reshape(users * users, -1)[:: users + 1] += 1
            flagged = self.mask(flags)
            if hard is not None:
                hard[...] = flagged
            for lanes in self._flagged(flagged, users * users):
                matrices = unpack_hermitian(np, self.download(gram[:, lanes]), users)
                matrix, received, hard_beta = repair.invert(
                    matrices, kappa, gain, self._weights(columns, 0, lanes)
                )
                if columns.gains is not None:
                    columns.gains[0][:, lanes] = self.upload(diagonal(received).T)
                out[..., lanes] = self.upload(unstacked(adjoint(matrix)))
                beta[lanes] = self.upload(hard_beta)
                if response is not None:
                    response[..., lanes] = self.upload(unstacked(adjoint(received)))
        return beta

    def wiener(
        self,
        h: Array,
        s: Array,
        filters: Sequence[Filter],
        out: Array,
        columns: Columns = PLAIN,
        uplink: Uplink | None = None,
    ) -> Array:
        """x_c = Q(H_c, κ_c) W_c s/β_c for each filter, with the columns' weights in W.

        Returns β[C,N], which is 0 where a filter sends nothing. An `uplink` is equalised as well.
        """
        beta = self.xp.empty((len(filters), h.shape[2]), np.float32)
        flags = self.flags(beta.shape)
        if uplink:
            self.duplex_kernel(h, s, filters, columns, out, beta, flags, uplink)
        else:
            self.wiener_kernel(h, s, filters, columns, out, beta, flags)
        if not any_set(hard := self.mask(flags)):
            return beta
        unusable = []
        for index, antennas in enumerate(antenna_slices([each.antennas for each in filters])):
            _, kappa, gain = filters[index]
            for lanes in self._flagged(hard[index], h.shape[1] * max(len(h), len(s))):
                own = (
                    h.take(lanes, 2)[:, antennas]
                    if isinstance(h, Tiles)
                    else h[:, antennas][..., lanes]
                )
                with np.errstate(all="ignore"):
                    x, hard_beta, gains, usable = repair.precode(
                        stacked(self.download(own)),
                        stacked(self.download(s[..., lanes])),
                        kappa,
                        gain,
                        self._weights(columns, index, lanes),
                        columns.balanced,
                    )
                out[:, antennas, lanes] = self.upload(unstacked(x))
                beta[index, lanes] = self.upload(hard_beta)
                if columns.gains is not None:
                    columns.gains[index][:, lanes] = self.upload(gains.T)
                if not usable.all():
                    unusable.append(lanes[self.upload(np.flatnonzero(~usable))])
        for lanes in unusable:
            out[..., lanes] = beta[:, lanes] = 0
            if columns.gains is not None:
                columns.gains[..., lanes] = 0
        return beta

    def _weights(self, columns: Columns, index: int, lanes: Array) -> Array | None:
        if columns.weights is None:
            return None
        return self.download(columns.weights[index][:, lanes]).T

    def _flagged(self, mask: Array, entries: int) -> Iterator[Array]:
        """The flagged subcarriers, in batches that bound the memory of their repair."""
        lanes = np.flatnonzero(mask)
        batch = max(1, _REPAIR_BATCH_ENTRIES // entries)
        return (self.upload(lanes[first : first + batch]) for first in range(0, len(lanes), batch))
