"""What the experiments need of GNU Radio itself."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Lock, Thread
from typing import Any

import pmt
from gnuradio import blocks, gr

null_sink, vector_sink = blocks.null_sink, blocks.vector_sink_c


def new_flowgraph() -> Any:
    """Ctrl-C is raised from its `wait`."""
    top = gr.top_block("gr_dbp")
    top.handle_sigint = False
    return top


@contextmanager
def started(top: Any) -> Iterator[Future[None]]:
    """Gives the flowgraph's end. On leaving, at whatever moment, it is stopped and waited for."""
    ended: Future[None] = Future()

    # Two waits at once would both join each block's thread, and may both free it.
    first = Lock()

    def wait() -> None:
        if not first.acquire(blocking=False):
            return
        try:
            ended.set_result(top.wait())
        except BaseException as error:
            ended.set_exception(error)

    try:
        top.start()
        Thread(target=wait, daemon=True).start()
        yield ended
    finally:
        top.stop()
        wait()
        ended.exception()  # which waits for the other thread, if that was first


@contextmanager
def running(top: Any) -> Iterator[Callable[[], None]]:
    """Runs an endless flowgraph. Gives a function that raises if it has ended all the same."""

    def check_alive() -> None:
        if ended.done():
            raise RuntimeError(f"the flowgraph ended early: {ended.exception()}")

    with started(top) as ended:
        yield check_alive


def post(block: Any, port: str, messages: Iterable[Any]) -> None:
    name, insert = pmt.intern(port), block.gateway.insert_tail
    for message in messages:
        insert(name, message)


class PacketSink(gr.basic_block):
    """Calls `take` with the bytes of each PDU at its port `in`."""

    def __init__(self, take: Callable[[bytes], None]) -> None:
        super().__init__("packet sink", [], [])
        self._take = take
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.on_packet)

    def on_packet(self, message: Any) -> None:
        self._take(bytes(pmt.u8vector_elements(pmt.cdr(message))))
