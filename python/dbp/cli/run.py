"""`gr_dbp run`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._launcher import launched_ranks
from .._parameters import CHANNEL_MODELS
from ..experiments.link.run import LinkRun
from ..experiments.link.run_options import RunOptions
from ..files.saving import PLOT_SUFFIXES, check_writable
from ..files.strict_json import to_json
from .idle_flags import warn_of_idle_flags
from .layout import describe_array, describe_channel, print_pairs, with_prefix

_MOST_SHOWN = 16


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    as_json = options.pop("json", False)
    if launched_ranks() > 1 and "transport" not in options:
        raise ValueError(
            f"{launched_ranks()} ranks would each run the whole link; add --transport mpi"
        )
    if {"send", "received", "rate", "code"} & set(options):
        from . import send

        return send.prepare(options, as_json)
    output = options.pop("output", None)
    plot = (
        check_writable(options.pop("rate_plot"), PLOT_SUFFIXES) if "rate_plot" in options else None
    )
    link = LinkRun(checked := RunOptions(**options), None if output is None else Path(output))
    if link.is_root:
        warn_of_idle_flags(options, [checked], [checked.method])

    def work() -> None:
        summary = link.run()
        if link.is_root and as_json:
            print(to_json(summary))
        elif link.is_root:
            print_pairs(_lines(summary))
        if link.is_root and plot:
            from .rate_plot import draw_run

            draw_run(plot, "; ".join(text for _, text in list(_lines(summary))[:3:2]), summary)

    return work


def _each(values: list[float], form: str) -> str:
    if len(values) > _MOST_SHOWN:
        return f"{min(values):{form}} to {max(values):{form}}"
    return " ".join(format(value, form) for value in values)


def _lines(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def size(key: str) -> str:
        return with_prefix(result[f"{key}_bytes_per_slot"], "B")

    uplink = result["direction"] == "uplink"
    stage = "equaliser" if uplink else "precoder"
    yield (
        stage.title(),
        f"{result['method']}, {describe_array(result['users'], result['clusters'])}",
    )
    yield (
        "Slots",
        "{slots} of {subcarriers} subcarriers x {symbols} symbols, {modulation}".format(**result),
    )
    channel = describe_channel(
        result["channel"], {} if result["channel"] in CHANNEL_MODELS else result
    )
    yield "Channel", f"{channel}, SNR {result['snr_db']:g} dB" + " (U Es/N0)" * uplink
    if result["channel"] not in CHANNEL_MODELS:
        yield "", f"{result['channels_used']:,} different channels, from all over the file"
    yield "Backend", result["backend"] + " (auto: no usable GPU)" * bool(result["no_gpu_reason"])
    yield "BER", "{ber:.3e} in {bits:,} bits".format(**result)
    if uplink:
        yield "EVM", "{evm_db:.2f} dB; the SINRs predict {predicted_evm_db:.2f} dB".format(**result)
    else:
        yield "EVM", f"{result['evm_db']:.2f} dB"
        shares = _each(result["cluster_power"], ".3f")
        yield "Power", f"{result['tx_power']:.3f} of the limit; by cluster {shares}"
    if result["sum_rate"] is not None:
        yield (
            "Rate",
            "{sum_rate:.2f} bit/s/Hz in all, {worst_user_rate:.2f} for a slot's worst user".format(
                **result
            ),
        )
        yield "SINR", f"by user {_each(result['user_sinr_db'], '.1f')} dB"
    yield (
        "Latency",
        (
            f"{result['latency_ms']:.2f} ms a slot ({with_prefix(result['throughput_bps'], 'b/s')})"
            f", as the processor time of all the {stage}'s blocks added up"
        ),
    )
    yield (
        "Elapsed",
        f"{result['elapsed_s']:.1f} s with the simulation; bench times the {stage} alone",
    )
    yield (
        "Interconnect",
        f"{size('interconnect')} a slot on a cluster's link; "
        f"a central node would move {size('centralized')}",
    )
    if result["transport"] != "local":
        yield "Air", f"{size('air')} a slot, which only a simulation sends"
        for rank, times in enumerate(result["ranks"]):
            yield (
                f"Rank {rank}",
                "{compute_s:.2f} s precoding, {simulation_s:.2f} s simulating, "
                "{wait_s:.2f} s with an exchange pending".format(**times),
            )
    if radio := result["radio"]:
        yield (
            "Radio",
            f"{radio['kind']} at {with_prefix(radio['sample_rate'], 'S/s')}, "
            f"{'' if radio['calibrated'] else 'not '}calibrated",
        )
        if radio["calibration_residual_db"] is not None:
            yield (
                "Measured",
                "a latency of {latency} samples; the calibration leaves "
                "{calibration_residual_db:.0f} dB unexplained".format(**radio),
            )
        yield (
            "DAC",
            "peak-to-average {papr_db:.1f} dB, {clipped_samples} samples clipped; "
            "antenna {hottest_antenna} is the hottest, at {hottest_antenna_dbfs:.1f} dBFS".format(
                **radio
            ),
        )
    if result["dropped_slots"]:
        yield "Dropped", f"{result['dropped_slots']} slot(s), by all clusters"
    if result["blanked_subcarriers"]:
        yield "Blanked", f"{result['blanked_subcarriers']} subcarriers were sent as zeros"
