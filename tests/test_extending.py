"""Users' own blocks among ours: on our base class, and on GNU Radio's."""

import gc
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dbp, gr
from support import reference
from support.commands import run, wait_until
from support.flowgraphs import collected, feed, run_block, sink, source, tag, tags_named
from support.reference import error, gaussian

CELL = dbp.cell(users=2, antennas=8, clusters=2, subcarriers=12, symbols=3)
H, S = gaussian(0, 40, 2, 8, 12), gaussian(1, 40, 3, 2, 12)
ROW = [(np.complex64, 12)]


class OwnGram(dbp.slot_block):
    def __init__(self, cluster):
        super().__init__(CELL, ["channel"], ["gram", ("norm", (1,), float)], cluster)

    def process(self, h, gram, norm):
        gram[...] = np.einsum("ubn,vbn->uvn", h, h.conj())[np.tril_indices(2)]
        norm[...] = self.slot


def pd_with_own_grams(clusters):
    top = gr.top_block()
    grams = [feed(top, OwnGram(c), H[:, :, 4 * c : 4 * c + 4]) for c in clusters]
    for each in grams:
        top.connect((each, 1), blocks.null_sink(8))
    z = feed(top, dbp.whitener(CELL), feed(top, dbp.gram_reducer(CELL, len(grams)), *grams), S)
    end = sink(top, feed(top, dbp.pd_precoder(CELL, None), H, z), 12)
    top.run()
    return end


def test_a_slot_block_takes_the_place_of_one_of_ours():
    end = pd_with_own_grams([0, 1])
    expected = [reference.precode(h, s, "wf") for h, s in zip(H, S, strict=True)]
    assert error(collected(end, 3, 8, 12), np.array(expected)) < 1e-5
    assert len(tags_named(end, "dbp_slot")) == 40
    with pytest.raises(ValueError, match="lacks cluster 1"):
        pd_with_own_grams([0])


def test_a_slot_blocks_error_names_it():
    faulty = type("Mine", (OwnGram,), {"process": lambda *_: 1 / 0})(1)
    top = gr.top_block()
    sink(top, feed(top, faulty, H[:, :, 4:]), 12)
    top.connect((faulty, 1), blocks.null_sink(8))
    with pytest.raises(ZeroDivisionError) as caught:
        top.run()
    assert caught.value.__notes__ == ["in block Mine, cluster 1"]


@pytest.mark.parametrize("port", ["chanel", ("gram", (3,)), ("mine", (0, 2)), ("mine", 3), 4])
def test_a_wrong_port_is_refused(port):
    with pytest.raises(ValueError, match="must be one of channel, pilots"):
        type("Mine", (dbp.slot_block,), {"process": print})(CELL, [port], [])


def test_a_slot_block_needs_its_function():
    with pytest.raises(TypeError, match="must define process"):
        dbp.slot_block(CELL, ["symbols"], [])


class Doubles(gr.sync_block):
    def __init__(self):
        super().__init__("doubles", ROW, ROW)

    def work(self, inputs, outputs):
        outputs[0][:] = 2 * inputs[0]
        return len(outputs[0])


class Spread(gr.interp_block):
    def __init__(self):
        super().__init__("spread", ROW, ROW, 4)

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0].repeat(4, 0)
        return len(outputs[0])


class GeneralSpread(gr.basic_block):
    """It leaves its rate unsaid, so GNU Radio puts the tags on the wrong rows."""

    def __init__(self):
        super().__init__("spread", ROW, ROW)
        self.set_output_multiple(4)

    def forecast(self, items, ports):
        return [1]

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0]) // 4)
        outputs[0][: 4 * count] = inputs[0][:count].repeat(4, 0)
        self.consume_each(count)
        return 4 * count


def test_a_sync_block_may_turn_one_kind_into_another():
    top = gr.top_block()
    z = feed(top, Doubles(), dbp.symbol_source(CELL, slots=40))
    end = sink(top, feed(top, dbp.pd_precoder(CELL, None), H, z), 12)
    top.run()
    s = run_block(dbp.symbol_source(CELL, slots=40), [], (3, 2, 12))
    assert error(collected(end, 3, 8, 12), 2 * np.einsum("tubn,tkun->tkbn", H.conj(), s)) < 1e-5


@pytest.mark.parametrize(("spread", "dropped"), [(Spread, 1), (GeneralSpread, 0)])
def test_an_own_precoder_keeps_only_the_tags_that_can_be_right(spread, dropped):
    top = gr.top_block()
    tags = [tag(6 * n, "dbp_slot", 0) for n in range(40)]
    for each, number in zip(tags, range(5, 45), strict=True):
        each.value = pmt.cons(pmt.intern("symbols"), pmt.from_uint64(number))
    x = feed(top, spread(), source(S, [*tags, tag(6 * 8, "dbp_gap", 2)]))
    meter = feed(top, dbp.power_meter(CELL, None), x)
    top.run()
    assert (meter.counters.slots, meter.counters.dropped) == (40 - dropped, dropped)
    assert meter.slot == (44 if dropped else 39)


@pytest.mark.parametrize("method", ["forecast", "start", "stop", "general_work"])
def test_an_exception_in_any_method_ends_the_run(method):
    top = gr.top_block()
    faulty = type("Faulty", (GeneralSpread,), {method: lambda *_: 1 / 0})()
    sink(top, feed(top, faulty, dbp.symbol_source(CELL, slots=3)), 12)
    with pytest.raises(ZeroDivisionError):
        top.run()


class Listener(gr.basic_block):
    def __init__(self, action, late=False):
        super().__init__("listener", None, None)
        self.action = action
        self.message_port_register_in(pmt.intern("in"))
        if not late:
            self.start()

    def start(self):
        self.set_msg_handler(pmt.intern("in"), self.hear)
        return True

    def hear(self, message):
        self.action(message)


def listening(*arguments):
    top = gr.top_block()
    top.connect(dbp.symbol_source(CELL), blocks.null_sink(96))
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 10), "strobe", Listener(*arguments), "in")
    gc.collect()
    return top


def test_a_block_with_only_message_ports_stays_alive():
    heard = []
    top = listening(heard.append)
    top.start()
    wait_until(lambda: len(heard) > 1, 20)
    top.stop()
    top.wait()


@pytest.mark.parametrize("late", [False, True])
def test_an_exception_in_a_message_handler_ends_the_run(late):
    with pytest.raises(ZeroDivisionError):
        listening(lambda _: 1 / 0, late).run()


@pytest.mark.parametrize(
    ("name", "status", "text"),
    [
        ("half_a_sum", 1, "lacks clusters 2 and 3"),
        ("one_cluster_twice", 1, "holds cluster 2 more than once"),
        ("error_in_forecast", 1, "ZeroDivisionError"),
        ("error_in_start", 1, "ZeroDivisionError"),
        ("message_block_without_a_name", 0, "heard"),
        ("own_precoder", 0, "power "),
    ],
)
def test_the_reported_cases(name, status, text, shared):
    done = run([sys.executable], shared / "cases" / "flowgraphs.py", name, status=status)
    assert text in (done.stderr if status else done.stdout)
