"""Which columns of a yield table hold the ages, the volumes, the thinnings and the curves."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from simopt.errors import SimoptError, shorten, unknown, warn
from simopt.formats.tables.sheet import Sheet, bare_key, key

AGES = ("age", "stand_age", "total_age", "age_years", "years", "alter", "âge", "edad", "ikä")
VOLUMES = ("volume", "vol", "yield", "standing_volume", "v", "volumen", "vorrat")
REMOVALS = (
    *("removed", "removal", "removals", "thinned", "thinning", "thinnings"),
    *("removed_volume", "volume_removed", "thinned_volume", "thinning_volume", "thin_volume"),
)
CURVES = ("curve", "curve_id", "curve_name", "yield_curve")
CLASSIFIERS = (
    *("species", "site", "site_index", "si", "site_class", "yield_class", "class", "regime"),
    *("stand", "stand_id", "standid", "name", "id"),
)
PLAIN_NAMES = (*AGES, *VOLUMES, *REMOVALS, *CURVES, *CLASSIFIERS)

_AGE_WORD = re.compile(r"(^|_)age(_|$)")
_VOLUME_WORD = re.compile(r"(^|_)(vol|volume|yield(?!_class|_curve)|m3|m³|ft3|ft³|cuft)(_|$)")
_REMOVAL_WORD = re.compile(
    r"remov|(^|_)thin|^v_aus$|^r[tm]cuft$|durchforst|ausscheid|[eé]claircie|harvennus|^claras?$"
)
_NUMBERED = re.compile(r"(\D*)(\d+(?:\.\d+)?(?:e\+?\d+)?)\s*(?:y|yr|yrs|years?)?", re.IGNORECASE)

Series = list[tuple[float, int]]  # the numbers in headings such as Vol10, each with its column


def listed(names: Iterable[str], most: int = 12) -> str:
    names = [shorten(name, 30) for name in names]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def named_columns(sheet: Sheet, names: str) -> list[int]:
    """The column with this name, or the columns in a list such as `species,site`."""
    if (found := sheet.find(names)) is not None:
        return [found]
    return list(dict.fromkeys(sheet.column(name.strip()) for name in names.split(",")))


def age_column(sheet: Sheet) -> int | None:
    """The plain column of ages, if there is one."""
    found = sheet.find(*AGES)
    if found is not None and (sheet.is_numeric(found) or not numbered_series(sheet)):
        return found
    likely = [n for n in _like(sheet, _AGE_WORD) if not _NUMBERED.fullmatch(sheet.names[n])]
    if len(likely) > 1:
        raise no_plain_column(sheet, "age", likely)
    return likely[0] if likely else None


def volume_columns(sheet: Sheet, given: str, taken: Sequence[int | None]) -> list[int]:
    """The column of volumes, or several that are each a curve."""
    others = [n for n in numeric_columns(sheet) if n not in taken]
    if given.casefold() == "all" and sheet.find(given) is None and others:
        return others
    if given:
        return named_columns(sheet, given)
    if (found := sheet.find(*VOLUMES)) is not None and found not in taken:
        return [found]
    likely = [n for n in _like(sheet, _VOLUME_WORD) if n in others]
    likely = [n for n in likely if not _REMOVAL_WORD.search(key(sheet.names[n]))]
    if len(likely) != 1:
        error = no_plain_column(sheet, "volume", likely or others)
        error.hint += (
            " If each is a curve, give volume=all." if len(others) > 1 > len(likely) else ""
        )
        raise error
    return likely


def removed_column(sheet: Sheet, given: str) -> int | None:
    if given.casefold() == "none":
        return None
    return sheet.column(given) if given else sheet.find(*REMOVALS)


def mention_removals(sheet: Sheet, used: Sequence[int]) -> None:
    """Warn of columns that look like thinnings, in a table that is being read without any."""
    if likely := [sheet.names[n] for n in _like(sheet, _REMOVAL_WORD) if n not in used]:
        advice = f"give removed={likely[0]} to count them, or removed=none"
        warn(f"{listed(likely)} may hold the table's own thinnings: {advice}", sheet.header)


def curve_columns(sheet: Sheet, ages: Sequence[float], taken: Sequence[int | None]) -> list[int]:
    """The plain columns that name the curves, of which there may be none."""
    if (found := sheet.find(*CURVES)) is not None:
        return [found]
    plain = [n for n, name in enumerate(sheet.names) if bare_key(name) in CLASSIFIERS]
    plain = [n for n in plain if n not in taken and _groups_rows(sheet, n)]
    if len(set(ages)) == len(ages):
        return [n for n in plain if len(set(sheet.columns[n])) == 1][:1]
    return next(([n] for n in plain if _separates(sheet, n, ages)), plain)


def curve_candidates(sheet: Sheet, ages: Sequence[float]) -> list[str]:
    """The columns within each of whose values no age is repeated."""
    columns = (n for n, name in enumerate(sheet.names) if name and _groups_rows(sheet, n))
    return [sheet.names[n] for n in columns if _separates(sheet, n, ages)]


def numbered_series(sheet: Sheet) -> dict[str, Series]:
    """The runs of numbers under headings such as `10, 20` or `Vol0, Vol1`, by their prefix."""
    found = defaultdict(list)
    for n, name in enumerate(sheet.names):
        if parts := _NUMBERED.fullmatch(name):
            found[key(parts[1])].append((float(parts[2]), n))
    return {
        prefix: series
        for prefix, series in found.items()
        if len(series) > 1 and any(sheet.is_numeric(n) for _, n in series)
    }


def chosen_series(sheet: Sheet, series: dict[str, Series], given: str, option: str) -> Series:
    """The series with the given prefix, or else the plain one."""
    if given:
        if key(given) not in series:
            raise unknown("series of columns", given, filter(None, series), sheet.header)
        return series[key(given)]
    plain = [prefix for prefix in series if prefix in ("", "age", *VOLUMES)] or list(series)
    if len(plain) > 1:
        hint = _choose(option, plain)
        raise SimoptError("several series of columns could hold the volumes", sheet.header, hint)
    return series[plain[0]]


def check_headings(sheet: Sheet, series: Series) -> None:
    """A column of numbers among the ages must not be passed over for want of an age."""
    first, last = series[0][1], series[-1][1]
    for n, name in enumerate(sheet.names):
        among = first < n < last or (not name and 0 < n <= last + 1)
        if among and not _NUMBERED.fullmatch(name) and sheet.is_numeric(n):
            problem = f"'{shorten(name)}' is not an age" if name else "the age is missing"
            raise SimoptError(f"row {sheet.header_line}, column {n + 1}: {problem}", sheet.header)


def numeric_columns(sheet: Sheet) -> list[int]:
    return [n for n, name in enumerate(sheet.names) if name and sheet.is_numeric(n)]


def no_plain_column(sheet: Sheet, option: str, candidates: Sequence[int]) -> SimoptError:
    if not candidates:
        message = f"row {sheet.header_line} heads no column of numbers that could be the {option}"
        return SimoptError(message, sheet.header, f"Its columns are {listed(sheet.names)}.")
    hint = _choose(option, [sheet.names[n] for n in candidates])
    message = f"no column in row {sheet.header_line} is plainly the {option}"
    return SimoptError(message, sheet.header, hint)


def _like(sheet: Sheet, word: re.Pattern[str]) -> list[int]:
    return [
        n for n, name in enumerate(sheet.names) if word.search(key(name)) and sheet.is_numeric(n)
    ]


def _groups_rows(sheet: Sheet, column: int) -> bool:
    return 2 * len(set(sheet.columns[column])) <= len(sheet)


def _separates(sheet: Sheet, column: int, ages: Sequence[float]) -> bool:
    return len(set(zip(sheet.columns[column], ages, strict=True))) == len(ages)


def _choose(option: str, names: Sequence[str]) -> str:
    in_a_file = f"In a policy or forest file, that is the parameter {option}_column."
    return f"Choose one with {option}=: {listed(names)}. {in_a_file}"
