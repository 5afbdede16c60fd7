"""gr_dbp on emulated GPUs, for tests that need processes of their own."""

import sys

from gnuradio.dbp._launcher import launched_rank
from gnuradio.dbp.cli import main

from . import arrays, emulated_gpus

with emulated_gpus():
    status = main()
sys.stderr.write(f"rank {launched_rank()} touched {sorted(arrays.touched)}\n")
sys.exit(status)
