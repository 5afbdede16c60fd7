"""Our constellations for gr-digital's blocks."""

from typing import Any

from ..._parameters import P
from ...model.constellation import Constellation


def constellation(
    modulation: str = P.modulation.default, symbol_energy: float = P.symbol_energy.default
) -> Any:
    """A digital.constellation with gr-dbp's points and labels, which differ from the stock ones."""
    from gnuradio import digital

    points = Constellation(P.modulation(modulation), P.symbol_energy(symbol_energy)).points
    return digital.constellation_calcdist(
        points.tolist(), [], 4, 1, digital.constellation.NO_NORMALIZATION
    ).base()
