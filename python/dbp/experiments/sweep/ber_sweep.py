"""`dbp.ber_sweep`."""

import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

from ..._parameters import METHODS, P
from ...comm.network import Network
from ...model.own_function import Method
from ..logbook import Logbook
from ..scenario import Scenario
from ..team import Team
from .statistics import Row
from .study import COLUMNS, Study, go_on_with
from .sweep import Sweep

DEFAULT_SNR = tuple(range(0, 29, 2))
OPTIONS = Scenario  # for help(), which lists them


def ber_sweep(
    methods: Method | Iterable[Method] = METHODS,
    snr: float | Iterable[float] = DEFAULT_SNR,
    *,
    target_errors: int = P.target_errors.default,
    max_bits: int = P.max_bits.default,
    on_row: Callable[[Row], None] | None = None,
    output: str | os.PathLike[str] | None = P.output.default,
    resume: bool = P.resume.default,
    network: Network | None = None,
    **options: Any,
) -> list[Row]:
    """Measures the bit error rate and the users' rates, all on the same channels and noise.

    A point ends at `target_errors` or `max_bits`. A file is sampled evenly. Returns a dict for each
    point, with method, snr_db, ber, sum_rate and worst_user_rate in bit/s/Hz, and the 95% limits of
    each, such as ber_low and ber_high. The manual's page on results has the other keys.

    The options are those of `gr_dbp ber`. A dimension that is None comes from the channel file, or
    else is that of the default cell.

    Args:
        methods: Names of precoders, or functions of your own, f(h, s, noise_var, power) -> x. With
            direction="uplink", they are the names of equalisers.
        snr: One SNR in dB or several. It is ρ²/N0 for the downlink, and U·Es/N0 for the uplink.
        channel: A model's name, a file or a pattern, an array, a generator of arrays, or a function
            f(rng, shape) that draws one slot's h[U,B,N].
        on_row: A function that is called with each point as it ends.
        network: The ranks of mpirun, which then share the work. All get the same points.
    """
    unknown = set(options) - {each.name for each in fields(Scenario)}
    if unknown:
        raise ValueError(f"there is no option {', '.join(sorted(unknown))}")
    scenario, team = Scenario(**options), Team(network)
    methods = scenario.methods if methods is METHODS else methods
    study = Study({None: Sweep(scenario, methods, snr, target_errors, max_bits)})
    book = Logbook(COLUMNS, team, P.output(output), P.resume(resume))
    go_on_with(book, [study], team)

    def keep(row: Row) -> None:
        book.save(study.rows)
        if on_row:
            on_row(row)

    study.run(keep, team)
    return study.rows
