"""The rows of a sheet in an .xlsx workbook."""

import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from itertools import islice
from typing import Any

from simopt import limits
from simopt.errors import Place, SimoptError, unknown, warn
from simopt.formats.tables.delimited import Cell, Rows, check_size

MOST_UNPACKED_BYTES = limits.DATA_BYTES

_HEAD = 60  # rows that are enough to tell what a sheet holds
# A formula that a program wrote and no spreadsheet has worked out. Empty text has t="str".
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(data: bytes, file: str, sheet: str, merit: Callable[[Rows], int]) -> Rows:
    """The rows of the named sheet, or else of the one whose first rows have most `merit`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            rows, titles = _read(data, file, sheet, merit)
    except SimoptError:
        raise
    except Exception:  # a damaged archive can fail in any of the libraries that read it
        hint = "Save it as .xlsx with no password, or as CSV."
        raise SimoptError("this is not a readable .xlsx workbook", Place(file), hint) from None
    if len(titles) > 1:
        others = ", ".join(titles[1:])
        warn(f"the sheet {titles[0]} was read; sheet= chooses another: {others}", Place(file))
    return rows


def _read(
    data: bytes, file: str, sheet: str, merit: Callable[[Rows], int]
) -> tuple[Rows, list[str]]:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            most = MOST_UNPACKED_BYTES // limits.MEGABYTE
            message = f"the workbook unpacks to over the limit of {most} MB"
            raise SimoptError(message, Place(file), "Save the table as CSV.")
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        uncalculated = any(b"<f>" in part and _UNCALCULATED.search(part) for part in parts)

    from openpyxl import load_workbook

    book = load_workbook(BytesIO(data), read_only=True, data_only=True)
    titles = [_named(book, sheet, file)] if sheet else _likeliest(book, file, merit)
    rows = dict(_rows(book[titles[0]], file))
    if uncalculated:  # show the formula, so that it is not taken for an empty cell
        for line, written in _rows(load_workbook(BytesIO(data), read_only=True)[titles[0]], file):
            values = rows.get(line, [""] * len(written))
            rows[line] = [b if a == "" else a for a, b in zip(values, written, strict=True)]
    return sorted(rows.items()), titles


def _named(book: Any, sheet: str, file: str) -> str:
    titles: list[str] = [each.title for each in book.worksheets]
    numbered = ((str(number), title) for number, title in enumerate(titles, 1))
    known = dict(numbered) | {title.strip().casefold(): title for title in titles}
    if (key := sheet.strip().casefold()) not in known:
        raise unknown("sheet", sheet, titles, Place(file))
    return known[key]


def _likeliest(book: Any, file: str, merit: Callable[[Rows], int]) -> list[str]:
    shown = [each for each in book.worksheets if each.sheet_state == "visible"]
    heads = {each.title: list(islice(_rows(each, file), _HEAD)) for each in shown}
    merits = {title: (len(head) > 1, merit(head)) for title, head in heads.items()}
    return [title for title in merits if merits[title] == max(merits.values())]


def _rows(sheet: Any, file: str) -> Iterator[tuple[int, Sequence[Cell]]]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    count = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(row)
        check_size(line, count, file)
        cells = ["" if value is None else _cell(value) for value in row]
        if cells.count("") < len(cells):
            yield line, cells


def _cell(value: Any) -> Cell:
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return float(value)
    return unicodedata.normalize("NFC", str(value).strip())
