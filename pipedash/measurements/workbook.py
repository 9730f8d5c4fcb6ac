"""The cells of an xlsx, xls or ods workbook, as text."""

import datetime
import io
import re
import zipfile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipedash.errors import InputError, listing
from pipedash.measurements.grid import Grid, from_rows
from pipedash.measurements.options import MAX_UNPACKED_BYTES, AmbiguousError, check_extent

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def split_workbook(content: bytes, file: str, sheet: str | None) -> Grid:
    try:
        if content.startswith(_ZIP):
            _check_size(content, file)
        rows = _rows(CalamineWorkbook.from_filelike(io.BytesIO(content)), file, sheet)
    except InputError:
        raise
    except Exception:  # the zip, XML and workbook readers each have errors of their own
        raise InputError(
            "This is not a workbook that can be read: it is damaged, has a password, or is another kind of file. "
            "Save the table as .xlsx or CSV.",
            file=file,
        ) from None
    lines = [line for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)]
    return from_rows([tuple(map(_text, rows[line - 1])) for line in lines], lines, "", file)


def _check_size(content: bytes, file: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"This workbook unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
                f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB. Save the sheet as CSV.",
                file=file,
            )
        # A sheet is read as a full rectangle, which one stray cell in a far corner makes enormous.
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                if not re.search(rb'<c r="[A-Z]{2}', xml):
                    continue
                cells = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml)
                last = max((letters for letters, _ in cells), key=lambda letters: (len(letters), letters), default=b"")
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
                check_extent(max((int(row) for _, row in cells), default=0), width, file)


def _rows(workbook: CalamineWorkbook, file: str, sheet: str | None) -> list[list]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if sheet not in names:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    found = {name: workbook.get_sheet_by_name(name) for name in ([sheet] if sheet in names else names) if name}
    filled = {name: cells for name, cells in found.items() if cells.height}
    # A cover sheet or a sheet of notes is not worth a question.
    tables = {name: cells for name, cells in filled.items() if cells.height > 1 and cells.width > 1} or filled
    if sheet is not None and sheet not in names and len(filled) > 1:
        question = f"This workbook has no sheet {sheet!r}."
        raise AmbiguousError(question, "sheet", {name: name for name in filled}, file)
    if len(tables) > 1:
        question = f"This workbook has the sheets {listing(map(repr, tables))}. Which holds the table?"
        raise AmbiguousError(question, "sheet", {name: name for name in tables}, file)
    for cells in tables.values():
        check_extent(cells.total_height, cells.total_width, file)
        return cells.to_python(skip_empty_area=False)
    return []


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(cell).replace("\r", "").replace("\n", " ")
