"""Damages small files at random, and reads them. Usage: python -m support.fuzz FOLDER ROUNDS"""

import io
import random
import resource
import signal
import sys
import warnings
from pathlib import Path

import h5py  # noqa: F401  So that the cap below is on the reading alone.
import numpy as np
from gnuradio import dbp
from scipy.io import savemat

from support import writers
from support.reference import gaussian

SPARE_BYTES, CPU_SECONDS_EACH = 200 << 20, 3
PIECES = [
    *(bytes([each]) for each in b'\n\r,;"(#-+e.j0 \0\xff'),
    b"9" * 12,
    b"# type: cell\n",
    b"nan",
]


def samples():
    h, version_4 = gaussian(0, 3, 4), io.BytesIO()
    savemat(version_4, {"H": h}, format="4")
    table = "\n".join(f"{n}," + ",".join(map(str, row)) for n, row in enumerate(h))
    yield f",0,1,2,3\n{table}".encode(), {}
    yield "Title\r\n1,5+2i;-3\r\n5;6i\r\n".encode("utf-16"), {}
    yield b"% note\n1.5 + 2i   -3 - 0.4i\n5 + 0i   0 + 6i\n", {}
    yield writers.octave_text("H", h).encode(), {}
    yield writers.octave_text("s", {"t": "text", "H": list(h[:, None])}).encode(), {}
    yield version_4.getvalue(), {}
    yield h.tobytes(), {"shape": (-1, 4)}


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 8, 40])
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(2), content[start:end] * 2])
        content = content[:start] + piece * rng.choice([1] * 30 + [5000]) + content[end:]
    return content


def main(folder, rounds):
    path, rng, outcomes, seeds = Path(folder) / "h", random.Random(0), [0, 0], list(samples())
    load = dbp.load_channel
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + SPARE_BYTES,) * 2)
    warnings.simplefilter("ignore")
    for _ in range(int(rounds)):
        content, options = rng.choice(seeds)
        path.write_bytes(damaged(content, rng))
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_EACH)  # which ends the process
        try:
            assert load(path, "user,antenna", **options).dtype == np.complex64
            outcomes[0] += 1
        except ValueError as error:
            # A slip of the reader's own would otherwise pass for a damaged file.
            if isinstance(error.__cause__, MemoryError | LookupError | TypeError | RecursionError):
                raise
            outcomes[1] += 1
    print(*outcomes)


if __name__ == "__main__":
    main(*sys.argv[1:])
