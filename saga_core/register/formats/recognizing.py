"""Which format a file has, and the tables in it."""

from pathlib import Path

from saga_core.register.formats import arrow, r_data, statistical, workbook
from saga_core.register.formats.base import Delivered, HeaderScore
from saga_core.register.formats.content import Content
from saga_core.register.formats.delimited import DelimitedFile
from saga_core.register.formats.finding import is_litter
from saga_core.support.encodings import Encoding
from saga_core.support.errors import InputError

MAX_COLUMNS = 20_000
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PAPERS = (".pdf", ".doc", ".docx", ".rtf", ".md", ".html", ".htm", ".json", ".xml", ".png", ".jpg")
_SCRIPTS = (".do", ".r", ".py", ".sas", ".sps", ".log", ".toml", ".sas7bcat")
# By how a file starts, or else by its suffix.
_UNSUPPORTED: dict[str, tuple[bytes, tuple[str, ...]]] = {
    "a 7-Zip archive": (b"7z\xbc\xaf", ()),
    "a RAR archive": (b"Rar!\x1a", ()),
    "a tar archive": (b"", (".tar", ".tgz")),
    "an archive inside an archive": (_ZIP, ()),
    "compressed with Zstandard": (b"\x28\xb5\x2f\xfd", ()),
    "an HDF5 file": (b"\x89HDF", ()),
    "a MATLAB file": (b"MATLAB ", ()),
    "a NumPy file": (b"\x93NUMPY", ()),
    "an ORC file": (b"", (".orc",)),
    "an Avro file": (b"Obj\x01", ()),
    "a Python pickle": (b"", (".pkl", ".pickle")),
    "an SQLite database, which needs [data] odbc": (b"SQLite format", ()),
    "an Access database, which needs [data] odbc": (b"", (".mdb", ".accdb")),
    "a DuckDB database": (b"", (".duckdb",)),
    "a dBase file": (b"", (".dbf",)),
    "an fst or qs file from R": (b"", (".fst", ".qs")),
    "a SAS CPORT file": (b"**COMPRESSED**", ()),
    "a PDF document": (b"%PDF", ()),
    "a JSON file": (b"", (".json", ".jsonl", ".ndjson")),
    "an XML or HTML file": (b"<?xml", (".xml", ".html", ".htm")),
}


def _refuse_what_is_unsupported(content: Content, start: bytes) -> None:
    for name, (mark, suffixes) in _UNSUPPORTED.items():
        if (mark and start.startswith(mark)) or content.suffix in suffixes:
            raise InputError(
                f"{content.label} is {name}. That format is not supported: save the table as CSV "
                "or Parquet."
            )


def _members(archive: Content, encoding: Encoding, score: HeaderScore) -> list[Delivered]:
    members = [
        member
        for member in archive.members()
        if not is_litter(member.name) and member.suffix not in (*_PAPERS, *_SCRIPTS)
    ]
    if not members:
        raise InputError(f"{archive.label} is a zip archive without a table.")
    return [
        table for member in members for table in _tables(member.decompressed(), encoding, score)
    ]


def _tables(content: Content, encoding: Encoding, score: HeaderScore) -> list[Delivered]:
    start, suffix = content.start(16), content.suffix
    if start.startswith(_OLD_OFFICE) or (start.startswith(_ZIP) and suffix in workbook.SUFFIXES):
        return workbook.sheets_of(content, score)
    if start.startswith(_ZIP) and not (content.member or content.compression):
        return _members(content, encoding, score)
    if reader := statistical.reader_of(start, suffix):
        return [statistical.StatisticalFile(content, reader, encoding)]
    if start.startswith(b"PAR1") or suffix == ".parquet":
        return [arrow.ParquetFile(content)]
    if start.startswith(b"ARROW1") or suffix in arrow.SUFFIXES:
        return [arrow.ArrowFile(content)]
    if suffix in r_data.SUFFIXES:
        return r_data.frames_of(content, encoding)
    _refuse_what_is_unsupported(content, start)
    return [DelimitedFile(content, encoding, score)]


def open_file(path: Path, encoding: Encoding, score: HeaderScore) -> list[Delivered]:
    try:
        tables = _tables(Content(path).decompressed(), encoding, score)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror or 'it is damaged'}).") from None
    if (width := max(len(table.header) for table in tables)) > MAX_COLUMNS:
        raise InputError(f"{path} has {width:,} columns, and the limit is {MAX_COLUMNS:,}.")
    return tables
