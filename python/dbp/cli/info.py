"""`gr_dbp info`."""

from collections.abc import Callable
from typing import Any

from .._parameters import P
from ..files.strict_json import to_json
from .installation import findings
from .layout import print_pairs


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    if "file" in options:
        report, lines = _file_report(options)
    elif stray := sorted(set(options) - {"json"}):
        raise ValueError(f"--{stray[0]} describes a channel file, so name one")
    else:
        found = findings()
        report = {
            each.key: {"ok": each.ok, "found": each.found, "remedy": each.remedy} for each in found
        }
        lines = []
        for each in found:
            lines += [(each.label, each.found), *[("", f"-> {each.remedy}")] * bool(each.remedy)]

    def work() -> None:
        if "json" in options:
            print(to_json(report))
        else:
            print_pairs(lines)

    return work


def _file_report(options: dict[str, Any]) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    # Imported here, so that a broken NumPy is diagnosed and does not end the command.
    from ..files.channel_file import ChannelFile, Reading
    from ..files.formats import FileError
    from ..files.selection import Ambiguous
    from ..files.survey import survey
    from ..files.usable import Usable, describe_left_out

    path, how = (
        options["file"],
        {k: v for k, v in options.items() if k not in ("file", "json", "users")},
    )
    if "delays" in how:
        how.setdefault("subcarriers", P.subcarriers.default)
    try:
        file = ChannelFile(path, Reading(**how))
    except FileError as error:
        # Without options, the list of what is there is the very answer that was asked for.
        if not isinstance(error.__cause__, Ambiguous) or "axes" in options:
            raise
        first, *rest = str(error).splitlines()
        return {"file": path, "question": str(error)}, [("", line) for line in (first, *rest)]
    found = survey(Usable(file), options.get("users", P.users.default))
    report = {
        "file": path,
        "format": file.format,
        "variable": file.name,
        "shape": file.shape,
        **found,
    }
    lines = [
        ("File", f"{file.path} ({file.format}), variable {file.name!r}"),
        ("Shape", "{} slot(s), {} users, {} antennas, {} subcarrier(s)".format(*file.shape)),
    ]
    if found["slots_surveyed"] < file.shape[0]:
        lines.append(("Surveyed", f"{found['slots_surveyed']} slots, spread evenly"))
    if omitted := describe_left_out(found):
        lines.append(("Unusable", f"a link will have {omitted}"))
    if found["user_spread_db"] is None:
        return report, [*lines, ("Gain", "no complete row holds anything but zeros")]
    lines.append(
        (
            "Gain",
            "RMS {rms:.3g}; users differ by up to {user_spread_db:.1f} dB, "
            "antennas by {antenna_spread_db:.1f} dB".format(**found),
        )
    )
    if found["condition_median"] is not None:
        lines.append(
            (
                "Condition",
                "median {condition_median:.3g}, worst {condition_max:.3g}, "
                "for {condition_users} users at a time; "
                "zero-forcing can cost up to 20 log10 of it in dB".format(**found),
            )
        )
    return report, lines
