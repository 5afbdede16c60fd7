"""gr_dbp on emulated GPUs, for tests that need processes of their own."""

import sys

from gnuradio.dbp.cli import main

from . import emulated_gpus

with emulated_gpus():
    sys.exit(main())
