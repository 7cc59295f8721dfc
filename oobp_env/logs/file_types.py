"""Telling a log's type from its first bytes, so that one that cannot be read is named."""

import re
import zipfile
from pathlib import Path

from oobp_env.problem.errors import InputError
from oobp_env.storage.text import decode

_SNIFFED_BYTES = 4096
_ZIP_MARK = b"PK\x03\x04"
_EXPORT = "Export it as CSV or .xlsx, with a row for each order line"
_UNPACK = "Unpack it first"
_SAVE = "Save it as .xlsx or CSV"
_TYPE_AND_REMEDY_BY_MARK = {
    b"\xd0\xcf\x11\xe0": ("an .xls or a password-protected workbook", _SAVE),
    b"PAR1": ("a Parquet file", "Convert it to CSV, as with pandas.read_parquet(file).to_csv('log.csv')"),
    b"ARROW1": ("an Arrow or Feather file", "Convert it to CSV, as with pandas.read_feather(file).to_csv('log.csv')"),
    b"SQLite format 3": ("an SQLite database", _EXPORT),
    b"Obj\x01": ("an Avro file", _EXPORT),
    b"%PDF": ("a PDF file", _EXPORT),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
}
_TYPE_BY_START = {
    r'\{\s*["}]|\[\s*[\[{\]]': "a JSON file",
    r"<!doctype html|<html|<table|MIME-Version:": "a web page, whatever its name says",
    r"<\?xml|<\w[^>]*>\s*<": "an XML file",
}
_CONTROL_CODE = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_MOST_CONTROL_CODES_IN_TEXT = 0.02


def is_workbook(path: Path) -> bool:
    """Whether it is .xlsx rather than text. Raises `InputError` if it is neither."""
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    if start.startswith(_ZIP_MARK):
        _check_archive(path)
        return True
    for mark, (kind, remedy) in _TYPE_AND_REMEDY_BY_MARK.items():
        if start.startswith(mark):
            raise InputError(f"this is {kind}. {remedy}")
    text = decode(start, errors="replace").lstrip()
    for pattern, kind in _TYPE_BY_START.items():
        if re.match(pattern, text, re.IGNORECASE):
            raise InputError(f"this is {kind}. {_EXPORT}")
    if len(_CONTROL_CODE.findall(text)) > _MOST_CONTROL_CODES_IN_TEXT * len(text):
        raise InputError(f"this is a binary file, and not text or a workbook. {_EXPORT}")
    return False


def _check_archive(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # The workbook's reader reports the damage.
    if "content.xml" in names:
        raise InputError(f"this is an OpenDocument file. {_SAVE}")
    if "xl/workbook.bin" in names:
        raise InputError(f"this is an .xlsb workbook. {_SAVE}")
    if not any(name.endswith(".xml") for name in names):
        raise InputError(f"this is a zip archive. {_UNPACK}")
