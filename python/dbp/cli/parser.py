"""The command line. Flags take their defaults, checks and help from the table of parameters."""

import argparse
import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import __version__
from .._parameters import CELLFREE_METHODS, CHANNEL_MODELS, EQUALIZERS, METHODS, TABLE, P

_CELL = "users antennas clusters subcarriers symbols modulation group"
_KNOWN = "csi beta pilot_snr pilots comb_symbols"
_READING = "axes variable delays spacing shape"
_CHANNEL = f"seed channel {_READING} keep_blocked delay_spread shadowing area correlation"
_CHANNEL += " array_rows sector"
_AGING = "doppler age exchange_delay"
_PRECODER = (
    "allocation tau weighting shares iterations delta gamma cluster_limit antenna_limit robust"
)
_MACHINE = "backend device threads instruction_set"
_ALL_METHODS = (
    f"{', '.join(METHODS)}, or your own as module:function; for the uplink, {', '.join(EQUALIZERS)}"
)
_MOST_SNR_POINTS = 10_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(arguments: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and only those options that were given."""
    joined: list[str] = []
    for word in arguments:
        # argparse would take a value such as -10:2:0 for a flag.
        if re.match(r"-(\.?\d|inf)", word) and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    options = vars(build_parser().parse_args(joined))
    for name in {"channel", "file"} & set(options):
        options[name] = _one_or_several(options[name])
    return options.pop("command"), options


def _one_or_several(given: list[str]) -> str | tuple[str, ...]:
    names = tuple(dict.fromkeys(given))
    if len(names) > 1 and set(names) & set(CHANNEL_MODELS):
        warnings.warn(
            f"only files stack, so the channel is the last one, {given[-1]}", stacklevel=2
        )
    elif len(names) > 1:
        return names
    return given[-1]


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "gr_dbp",
        description="Decentralized precoding for massive MU-MIMO.",
        epilog="Example: gr_dbp run --method fd-wf --antennas 128 --clusters 4",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gr_dbp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"Example:\n  gr_dbp {name} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )

    _run(
        command(
            "run", "Run one link through a GNU Radio flowgraph", "--method fd-wf --snr 16 --json"
        )
    )
    _ber(
        command(
            "ber",
            "Measure the bit error rate and the users' rates against SNR",
            "--methods pd-wf,fd-wf --snr 0:2:28 --plot ber.png",
        )
    )
    _cellfree(
        command(
            "cellfree",
            "Draw the distribution of the users' rates in a cell-free network",
            "--layouts 20 --plot cellfree.png",
        )
    )
    _bench(
        command(
            "bench",
            "Time the precoders beside their peers, or the station against real time",
            "--antennas 64 --clusters 2 --plot bench.png",
        )
    )
    _info(
        command(
            "info",
            "Show what is installed, or what a channel file holds",
            "channel.mat --axes antenna,user",
        )
    )
    _station(
        command("station", "Run a site's station, or one host's part of it", "site.toml --check")
    )
    _user(command("user", "Run one of a site's users", "site.toml --index 0"))
    _add_site(command("air", "Play the air between a site's zmq radios", "site.toml"))
    grc = command("setup-grc", "Make GNU Radio Companion find these blocks", "--undo")
    grc.add_argument("--undo", action="store_true", help="Take those changes back")
    return parser


def _run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", help=f"One of {_ALL_METHODS} (default: the first of each)")
    _add(parser, "direction snr")
    parser.add_argument("--slots", type=_reader("slots"), help="Slots to run (default: 100)")
    parser.add_argument(
        "--output", metavar="FILE", help="Save x, beta and the settings to .npz or .mat"
    )
    _add_rate_plot(parser)
    _add_json(parser)
    _add_scenario(parser)
    _add(parser.add_argument_group("streaming"), "transport stall_limit slots_per_call")
    radio = parser.add_argument_group("radio")
    _add(radio, "radio preset guard back_off_db overflow latency")
    radio.add_argument(
        "--no-calibration",
        dest="calibration",
        action="store_false",
        help="Skip reciprocity calibration",
    )
    packets = parser.add_argument_group("packets", "With --radio strict.")
    packets.add_argument("--send", metavar="FILE", help="Send this file to every user instead")
    packets.add_argument("--received", metavar="FOLDER", help="Where each user's copy is written")
    _add(packets, "code rate")


def _ber(parser: argparse.ArgumentParser) -> None:
    _add_methods(parser, _ALL_METHODS)
    _add(parser, "direction")
    parser.add_argument(
        "--snr",
        type=_snr_points,
        help=f"{P.snr.help}. FIRST:STEP:LAST, or a list (default: 0:2:28)",
    )
    _add(parser, "target_errors max_bits")
    parser.add_argument(
        "--paper",
        nargs="?",
        const="abcdef",
        metavar="PANELS",
        help="Redraw the paper's Fig. 2, or some of its panels a to f",
    )
    parser.add_argument(
        "--vary",
        action="append",
        metavar="NAME=A,B,C",
        help="Sweep one more parameter, such as antennas=32,64,128",
    )
    _add(
        parser.add_argument_group("coded blocks", "With neither flag, bits go uncoded."),
        "code rate",
    )
    _add_table(parser)
    parser.add_argument("--csv", metavar="FILE", help="Write the points; - is standard output")
    _add_plot(parser)
    _add_rate_plot(parser)
    _add_json(parser)
    _add_scenario(parser)


def _cellfree(parser: argparse.ArgumentParser) -> None:
    _add_methods(parser, ", ".join(CELLFREE_METHODS))
    _add(parser, "layouts fades layout seed")
    _add_table(parser)
    _add_plot(parser)
    _add_json(parser)
    network = parser.add_argument_group("random layouts", "By default, the book's.")
    network.add_argument("--users", type=_reader("users"), help="The number of users (default: 40)")
    _add(network, "access_points ap_antennas side angular_spread user_power_mw ap_power_mw")
    _add(network, "tau_c tau_p")
    _add(parser.add_argument_group("machine"), "threads instruction_set")


def _bench(parser: argparse.ArgumentParser) -> None:
    _add_methods(parser, ", ".join((*METHODS, *EQUALIZERS[:2])))
    _add(parser, "rounds compression")
    parser.add_argument("--peer-python", metavar="PATH", help="The interpreter that has the peers")
    parser.add_argument("--no-peers", dest="peers", action="store_false", help="Time only gr-dbp")
    parser.add_argument(
        "--no-flowgraphs", dest="flowgraphs", action="store_false", help="Time no blocks"
    )
    parser.add_argument(
        "--output", metavar="FILE", help="Write the results as JSON; - is standard output"
    )
    _add_plot(parser)
    _add_json(parser)
    _add(
        parser.add_argument_group("cell", "With no dimension, the paper's five configurations."),
        _CELL,
    )
    _add(parser.add_argument_group("machine"), f"{_MACHINE} slots_per_call")
    station = parser.add_argument_group("station", "With no dimension, three typical testbeds.")
    station.add_argument(
        "--station", action="store_true", help="Time dbp.station against real time instead"
    )
    _add(station, "preset pilots comb_symbols uplink_symbols sample_format")
    station.add_argument(
        "--packets", action="store_true", help="With packets both ways, and time a user too"
    )
    _add(station, "code rate")


def _info(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="*", metavar="FILE", help="A channel file, or several")
    _add(parser, f"{_READING} subcarriers users")
    _add_json(parser)


def _station(parser: argparse.ArgumentParser) -> None:
    _add_site(parser)
    parser.add_argument(
        "--host", metavar="NAME", help="Run the part of this one of the site's hosts"
    )
    _add_service(parser)
    parser.add_argument(
        "--record-csi", metavar="FILE", help="Store the measured channels in this .h5"
    )


def _user(parser: argparse.ArgumentParser) -> None:
    _add_site(parser)
    parser.add_argument("--index", type=_reader("index"), required=True, help=P.index.help)
    _add_service(parser)


def _add_site(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="The site's TOML file")
    parser.add_argument(
        "--seconds",
        type=_reader("seconds"),
        help="Stop after this long by the clock (default: never)",
    )


def _add_service(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--check", action="store_true", help="Only check the file and this machine, with no radio"
    )
    parser.add_argument("--status", metavar="FILE", help="Append a line of JSON to it each second")


def _add_scenario(parser: argparse.ArgumentParser) -> None:
    groups = {
        "cell": _CELL,
        "link": f"{_KNOWN} {_CHANNEL} {_AGING}",
        "precoder": f"{_PRECODER} compression",
        "machine": _MACHINE,
    }
    for title, names in groups.items():
        _add(parser.add_argument_group(title), names)


def _add_methods(parser: argparse.ArgumentParser, known: str) -> None:
    parser.add_argument("--methods", "--method", metavar="A,B", help=f"From {known} (default: all)")


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", help=P.output.help)
    _add(parser, "resume")


def _add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="Draw to .png, .svg or .pdf")


def _add_rate_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rate-plot", metavar="FILE", help="Draw the users' rates to .png, .svg or .pdf"
    )


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="Print one JSON object and nothing else"
    )


def _add(parser: Any, names: str) -> None:
    for name in names.split():
        entry, flag = TABLE[name], "--" + name.replace("_", "-")
        if name == "compression":
            optional: dict[str, Any] = {"nargs": "?", "const": True, "metavar": "BITS"}
            parser.add_argument(flag, type=_reader(name), help=entry.help, **optional)
            continue
        if isinstance(entry.default, bool):
            parser.add_argument(flag, action="store_true", help=entry.help)
            continue
        default = "" if entry.default is None else f" (default: {entry.default})"
        metavar = f"{{{','.join(entry.choices)}}}" if entry.choices else name.split("_")[-1].upper()
        several: dict[str, Any] = {"action": "extend", "nargs": "+"} if name == "channel" else {}
        parser.add_argument(
            flag, type=_reader(name), metavar=metavar, help=entry.help + default, **several
        )


def _reader(name: str) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            return TABLE[name](TABLE[name].parse(text))
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {TABLE[name].need}") from None

    return read


def _snr_points(text: str) -> list[float]:
    advice = ""
    try:
        if ":" not in text:
            return [P.snr(float(word)) for word in text.split(",")]
        first, *between, last = map(float, text.split(":"))
        (step,) = between or [1.0]
        if between and 0 < last <= step - first:
            advice = f"; for {first:g} to {step:g} in steps of {last:g}, write "
            advice += f"{first:g}:{last:g}:{step:g}"
        count = math.floor((last - first) / step + 1e-9) + 1
        if not 1 <= count <= _MOST_SNR_POINTS:
            raise ValueError
        points = [P.snr(round(first + index * step, 9)) for index in range(count)]
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither FIRST:STEP:LAST with 1 to {_MOST_SNR_POINTS} points nor a list, "
            f"each {P.snr.need}{advice}"
        ) from None
    if points[-1] != last and (advice or count == 1):
        listed = ", ".join(f"{point:g}" for point in points[:4]) + " ..." * (count > 4)
        warnings.warn(
            f"--snr {text} is FIRST:STEP:LAST, which gives {listed} dB{advice}", stacklevel=2
        )
    return points
