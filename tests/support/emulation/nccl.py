"""NCCL over MPI, which insists on NCCL's rules: one thread, and one order on all ranks."""

import ctypes
import secrets
import threading

import numpy as np

from .arrays import current_device
from .signatures import like, real

_nccl = real.cuda.nccl
_TYPES = {_nccl.NCCL_FLOAT32: "f4", _nccl.NCCL_FLOAT64: "f8", _nccl.NCCL_UINT8: "u1"}


@like(_nccl.get_unique_id)
def get_unique_id():
    return tuple(byte - 128 for byte in secrets.token_bytes(128))


def _array(pointer, count, datatype):
    dtype = np.dtype(_TYPES[datatype])
    return np.frombuffer((ctypes.c_char * (count * dtype.itemsize)).from_address(pointer), dtype)


class Communicator:
    @like(_nccl.NcclCommunicator)
    def __init__(self, ndev, commId, rank):
        from mpi4py import MPI

        self._ranks, self._thread = MPI.COMM_WORLD.Dup(), threading.get_ident()
        self._operations = {_nccl.NCCL_SUM: MPI.SUM, _nccl.NCCL_MAX: MPI.MAX}
        assert (ndev, rank, type(commId)) == (self._ranks.size, self._ranks.rank, tuple)
        assert len(set(self._ranks.allgather(current_device()))) == ndev, "ranks share a GPU"
        self._agree(commId)

    def _agree(self, *call):
        assert threading.get_ident() == self._thread, "NCCL is called from a second thread"
        assert len(set(self._ranks.allgather(call))) == 1, "the ranks' calls differ"

    @like(_nccl.NcclCommunicator.reduce)
    def reduce(self, sendbuf, recvbuf, count, datatype, op, root, stream):
        self._agree("reduce", count, datatype, op, root, stream > 0)
        arrays = (_array(pointer, count, datatype) for pointer in (sendbuf, recvbuf))
        self._ranks.Reduce(*arrays, self._operations[op], root)

    @like(_nccl.NcclCommunicator.allReduce)
    def allReduce(self, sendbuf, recvbuf, count, datatype, op, stream):
        self._agree("allReduce", count, datatype, op, stream > 0)
        arrays = (_array(pointer, count, datatype) for pointer in (sendbuf, recvbuf))
        self._ranks.Allreduce(*arrays, self._operations[op])

    @like(_nccl.NcclCommunicator.bcast)
    def bcast(self, buff, count, datatype, root, stream):
        self._agree("bcast", count, datatype, root, stream > 0)
        self._ranks.Bcast(_array(buff, count, datatype), root)

    @like(_nccl.NcclCommunicator.check_async_error)
    def check_async_error(self):
        """All work is done as it is queued."""

    @like(_nccl.NcclCommunicator.abort)
    def abort(self):
        self._ranks = None
