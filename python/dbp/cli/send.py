"""`gr_dbp run --send`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..experiments.link.file_transfer import FileTransfer
from ..experiments.link.run_options import RunOptions
from ..files.strict_json import to_json
from .idle_flags import warn_of_idle_flags
from .layout import describe_array, print_table, with_prefix

_STRAYS = {
    "slots": "--slots",
    "output": "--output",
    "rate_plot": "--rate-plot",
    "transport": "--transport",
    "calibration": "--no-calibration",
}


def prepare(options: dict[str, Any], as_json: bool) -> Callable[[], None]:
    if not {"send", "received"} <= set(options) or options.get("radio") != "strict":
        raise ValueError("a file is sent with --radio strict --send FILE --received FOLDER")
    for name, flag in _STRAYS.items():
        if name in options:
            raise ValueError(f"{flag} does not go with --send")
    if options.get("direction") == "uplink":
        raise ValueError("--send sends to the users, so it does not go with --direction uplink")
    file, folder = Path(options.pop("send")), Path(options.pop("received"))
    transfer = FileTransfer(checked := RunOptions(**options), file, folder)
    warn_of_idle_flags(options, [checked], [checked.method])

    def work() -> None:
        result = transfer.run()
        if as_json:
            print(to_json(result))
        else:
            _print(result)
        if not result["complete"]:
            raise RuntimeError("packets were lost, and the files that lack them end in .incomplete")

    return work


def _print(result: dict[str, Any]) -> None:
    array = describe_array(len(result["received"]), result["clusters"])
    print(
        "{method}, {array}, {modulation} at rate {rate}, SNR {snr_db:g} dB".format(
            array=array, **result
        )
    )
    print("{bytes:,} bytes in {packets} packets to each user".format(**result))
    rows = [
        [
            each["path"],
            with_prefix(each["goodput_bps"], "b/s"),
            f"{each['lost_packets']} ({each['lost_packets'] / max(result['packets'], 1):.1%})",
        ]
        for each in result["received"]
    ]
    print_table([["received", "goodput", "lost packets"], *rows])
