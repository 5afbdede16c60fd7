"""The warnings that more than one part gives."""

import warnings

HARMFUL_CLIPPING = 2e-3  # of a frame's samples


def warn_of_lateness() -> None:
    message = "dropping bursts that would be late; raise the frame's lead"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def warn_of_clipping() -> None:
    message = "clipping samples at full scale; raise the frame's back_off_db"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
