"""Small flowgraphs between GNU Radio's own vector sources and sinks."""

import numpy as np
from gnuradio import blocks, gr


def source(slots, tags=(), repeat=False):
    return blocks.vector_source_c(np.ravel(slots).tolist(), repeat, np.shape(slots)[-1], list(tags))


def feed(top, block, *inputs):
    """Each input is an array of slots, a block, or a block and its port."""
    for index, given in enumerate(inputs):
        top.connect(source(given) if isinstance(given, np.ndarray) else given, (block, index))
    return block


def sink(top, output, row_length):
    return feed(top, blocks.vector_sink_c(row_length), output)


def collected(vector_sink, *slot_shape):
    return np.array(vector_sink.data(), np.complex64).reshape(-1, *slot_shape)


def run_block(block, inputs, slot_shape):
    top = gr.top_block()
    end = sink(top, feed(top, block, *inputs), slot_shape[-1])
    top.run()
    return collected(end, *slot_shape)


def tag(offset, key, value):
    import pmt

    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def tags_named(vector_sink, key):
    import pmt

    return [
        (each.offset, pmt.to_python(each.value))
        for each in vector_sink.tags()
        if str(each.key) == key
    ]
