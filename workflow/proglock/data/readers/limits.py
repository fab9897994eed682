"""How large a data file may be. Each limit is checked before the memory is spent."""

from proglock.errors import InputError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 250_000_000  # Rows times the columns that the study uses.
MAX_BYTES = 4 * 2**30  # A file's size, and its size once decompressed.
MAX_JSON_BYTES = 2**29  # Dataset-JSON, unlike its NDJSON form, is parsed in one piece.
MAX_R_BYTES = 2**26  # An R file is parsed in one piece too, and each of its texts becomes an object.
MAX_TEXT_BYTES = 2**29  # Of one column in use, in a compressed format.
MAX_LINE_BYTES = 2**22
MAX_WORKBOOK_PART_BYTES = 2**27  # What a workbook holds beside its sheets, such as its texts, is parsed in one piece.
MAX_COMPRESSION = 100  # Of a compressed file or a workbook's part; real ones shrink about tenfold.
ANY_COMPRESSION_BYTES = 2**24  # What is no larger once decompressed may be compressed more.
MAX_TITLE_ROWS = 100


def check_shape(place: str, rows: int = 0, columns: int = 0, used: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{place} has more than {MAX_ROWS:,} rows, the limit. Export only the endpoint's rows.")
    if columns > MAX_COLUMNS:
        raise InputError(f"{place} has more than {MAX_COLUMNS:,} columns, the limit. Export only the columns in use.")
    if rows * used > MAX_CELLS:
        raise InputError(f"{place} has more than {MAX_CELLS:,} cells in use, the limit. Declare fewer covariates.")


def check_compression(place: str, size: int, compressed: int) -> None:
    if size > max(ANY_COMPRESSION_BYTES, MAX_COMPRESSION * compressed):
        raise InputError(
            f"{place} grows more than {MAX_COMPRESSION}-fold when decompressed, the limit. Save it as CSV."
        )


def check_size(place: str, size: int, limit: int, what: str = "is") -> None:
    if size > limit:
        raise InputError(
            f"{place} {what} larger than {limit // 2**20:,} MiB, the limit. "
            "Export only the rows and columns in use, as CSV or Parquet."
        )
