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
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            name = _chosen(sheets, wanted)
            if name is None or not _has_data(sheets[name]):
                with_formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
                for title in [name] if name else sheets:
                    _refuse_unsaved_formulas(sheets[title], with_formulas[title])
            if name is None:
                raise InputError("none of its sheets has a row of two numbers or more")
            return {0: [name]} | dict(_rows_of(sheets[name]))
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


def _refuse_unsaved_formulas(saved: Any, with_formulas: Any) -> None:
    values = dict(_rows_of(saved))
    for number, cells in _rows_of(with_formulas):
        if any(cell[:1] == "=" and not any(values.get(number, [])[at : at + 1]) for at, cell in enumerate(cells)):
            raise InputError(
                f"line {number}: the formulas of its sheet {saved.title} have no saved values; "
                "open it in Excel or LibreOffice, and save it again"
            )


def _chosen(sheets: dict[str, Any], wanted: str | int | None) -> str | None:
    """Return the name of the sheet to read; None if the job names none, and none has data."""
    if wanted is None:
        names = [name for name, sheet in sheets.items() if _has_data(sheet)]
        if len(names) > 1:
            raise InputError(f"it has data in the sheets {', '.join(names)}; choose one with fit.data.sheet")
        return names[0] if names else None
    name = spelt_as_in(str(wanted), sheets)
    if name not in sheets and isinstance(wanted, int) and wanted <= len(sheets):
        name = list(sheets)[wanted - 1]
    if name not in sheets:
        raise InputError(f"it has no sheet {wanted!r} for fit.data.sheet; {suggest(name, sheets)}")
    return name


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
