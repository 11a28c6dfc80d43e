"""The summary file (.sum) of the Forest Vegetation Simulator, as a table with a curve a run."""

import re

from simopt.errors import Place, SimoptError, warn
from simopt.formats.tables.sheet import Sheet

VOLUMES = ("total", "merchantable", "board_feet")  # each is before any cut at that age

# Fixed widths, since values can touch.
_FIELDS = {
    "age": slice(4, 8),
    **{name: slice(36 + 6 * n, 42 + 6 * n) for n, name in enumerate(VOLUMES)},
    **{f"removed_{name}": slice(60 + 6 * n, 66 + 6 * n) for n, name in enumerate(VOLUMES)},
}
_LAYOUT = re.compile(r"\d{4}[ \d]{27}[ \d]{3}\.\d[ \d*]{42}($|.{20}\.|.{1,20}$)")
_RUN = re.compile(r"-999([ \d]{5}) ")


def is_summary(text: str) -> bool:
    return any(_RUN.match(line.lstrip()) for line in text[:5000].split("\n"))


def summary_sheet(text: str, file: str) -> Sheet:
    """The columns `curve`, `age`, each of VOLUMES, and each of those with `removed_` before it."""
    runs: list[tuple[int, str]] = []
    rows: list[tuple[int, int, str]] = []
    counts: list[int] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if _RUN.match(line):
            runs.append((number, line))
            counts.append(0)
        elif runs and line:
            if not _LAYOUT.match(line):
                message = f"row {number} does not have the fixed columns of an FVS summary"
                hint = "Use the .sum file as FVS wrote it, or its summary table saved as CSV."
                raise SimoptError(message, Place(file, number), hint)
            rows.append((number, len(runs) - 1, line))
            counts[-1] += 1
    if not rows:
        raise SimoptError("this FVS summary has no rows", Place(file))
    for (number, line), count in zip(runs, counts, strict=True):
        if (declared := line[4:9].strip()) != str(count):
            warn(f"this run should have {declared} rows, and has {count}", Place(file, number))
    names = _names([line for _, line in runs])
    columns = [[line[field].strip() for _, _, line in rows] for field in _FIELDS.values()]
    curves = [names[run] for _, run, _ in rows]
    lines = [number for number, _, _ in rows]
    return Sheet(file, runs[0][0], ("curve", *_FIELDS), lines, [curves, *columns], ".")


def _names(headers: list[str]) -> list[str]:
    """By stand, or by stand and management, where that tells the runs apart; else by number."""
    stands = [line[10:36].strip() for line in headers]
    managed = [f"{line[10:36].strip()}/{line[37:41].strip()}" for line in headers]
    for names in (stands, managed):
        if all(stands) and len(set(names)) == len(names):
            return names
    return [str(number) for number in range(1, len(headers) + 1)]
