"""The cells of one sheet of an .xlsx workbook."""

import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from signopt._errors import InputError
from signopt._job.saved_tables import NUMBER
from signopt._job.text import spelt_as_in, suggest

MOST_UNPACKED_MEGABYTES, MOST_CELLS = 100, 5_000_000  # the empty cells within a row count too
ZIP_MARK, OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, KeyError, ValueError, TypeError, IndexError, OSError, EOFError)

Rows = dict[int, list[str]]  # by their number, without the empty ones


def is_workbook(data: bytes) -> bool:
    if data.startswith(OLD_EXCEL_MARK):
        raise InputError("it is an .xls workbook, or one with a password; save it as .xlsx or CSV")
    return data.startswith(ZIP_MARK)


def sheet_in(data: bytes, wanted: str | int | None) -> Rows:
    """The sheet's name is its row 0. A formula counts with the value that was saved beside it."""
    import openpyxl  # which takes a while

    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _chosen({sheet.title: sheet for sheet in book.worksheets}, wanted)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"it is no whole .xlsx workbook ({error!s:.80})") from None


def _check_archive(data: bytes) -> None:
    """No member is ever unpacked beyond the size that the archive states for it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("it is an archive, but no .xlsx workbook; save it as .xlsx or CSV")
        if (megabytes := sum(member.file_size for member in archive.infolist()) / 1e6) > MOST_UNPACKED_MEGABYTES:
            raise InputError(f"it unpacks to {megabytes:.0f} MB, and the limit is {MOST_UNPACKED_MEGABYTES} MB")


def _chosen(sheets: dict[str, Any], wanted: str | int | None) -> Rows:
    if wanted is None:
        names = [name for name, sheet in sheets.items() if _has_data(sheet)]
        if len(names) != 1:
            several = f"it has data in the sheets {', '.join(names)}; choose one with fit.data.sheet"
            raise InputError(several if names else "none of its sheets has a row of two numbers or more")
        wanted = names[0]
    name = spelt_as_in(str(wanted), sheets)
    if name not in sheets and isinstance(wanted, int) and wanted <= len(sheets):
        name = list(sheets)[wanted - 1]
    if name not in sheets:
        raise InputError(f"it has no sheet {wanted!r} for fit.data.sheet; {suggest(name, sheets)}")
    return {0: [name]} | dict(_rows_of(sheets[name]))


def _has_data(sheet: Any) -> bool:
    numeric = (cells for _, cells in _rows_of(sheet) if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1)
    return len(list(itertools.islice(numeric, 2))) == 2


def _rows_of(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if (count := count + len(values) + 1) > MOST_CELLS:
            raise InputError(f"its sheet {sheet.title} has more than {MOST_CELLS:,} cells, which is the limit")
        if any(cells := ["" if value is None else " ".join(str(value).split()) for value in values]):
            yield number, cells
