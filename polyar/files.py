"""Text files as people save them: any byte-order mark, UTF-16, Latin-1, any line ending, gzip."""

import codecs
import os
import zlib

from polyar import limits
from polyar.errors import LimitError, PolyARError
from polyar.runtime import deadline

_CHUNK = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise PolyARError(f"expected the path of a file, not {type(path).__name__}")
    try:
        return decode(_read_bytes(path))
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise PolyARError(f"cannot read {os.fspath(path)}: {cause}") from None


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    too_large = LimitError(f"{os.fspath(path)} is larger than the limit of {limits.MAX_FILE_BYTES} bytes")
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > limits.MAX_FILE_BYTES:
            raise too_large
        read = file.read
        if file.peek(2).startswith(b"\x1f\x8b"):
            import gzip

            read = gzip.GzipFile(fileobj=file).read
        chunks = []
        while chunk := read(_CHUNK):
            deadline.check()
            chunks.append(chunk)
            if (len(chunks) - 1) * _CHUNK >= limits.MAX_FILE_BYTES:
                raise too_large
    return b"".join(chunks)


def detect_encoding(start: bytes) -> str:
    """Returns the encoding that the first bytes show. UTF-16 without a mark shows by its zero bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return plain_text(text)


def plain_text(text: str) -> str:
    """Returns the text with one kind of line ending, no byte-order mark, and no Ctrl-Z at its end."""
    return text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").removesuffix("\x1a")
