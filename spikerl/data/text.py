"""A user's file as bytes or text, however it was compressed or encoded."""

import bz2
import codecs
import gzip
import logging
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from spikerl.data.formats import first_bytes, refuse_foreign
from spikerl.errors import InputError

log = logging.getLogger(__name__)

MOST_BYTES = 2 * 10**9
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_PACKED.update({b"BZh%d" % level: bz2.open for level in range(1, 10)})
# Western words have accents here and there; other scripts come out as runs of them, or as signs.
_GARBLED = re.compile(r"[^\0-\xa0]{4}|\b[À-ÿ]{2,}\b|[A-Za-z][¹³¿¾¼£¥¯ƒ‚„†‡ˆ‰][a-z]|ƒ.ƒ")


def unpacked(path: Path) -> bytes | None:
    """The content of a compressed file, or of an archive's one file; None if it is neither."""
    start = first_bytes(path)
    _check_size(path, path.stat().st_size)
    opener = next((each for magic, each in _PACKED.items() if start.startswith(magic)), None)
    try:
        if opener is None and not start.startswith(b"PK\x03\x04"):
            return None
        with opener(path) if opener else _member(path) as stream:
            content = stream.read(MOST_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"{path} is damaged, or cannot be unpacked: {e}.") from e
    _check_size(path, len(content))
    return content


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(path, unpacked(path) or path.read_bytes(), encoding)


def decode(path: Path, content: bytes, encoding: str | None = None, guess: bool = False) -> str:
    """By any byte-order mark or `encoding`; otherwise UTF-16, UTF-8 or Windows-1252.

    With `guess`, Windows-1252 is taken even where the result looks garbled.
    """
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content.startswith(codecs.BOM_UTF8):
        encodings = ["utf-8-sig"]
    elif encoding is not None:
        try:
            return content.decode(encoding).rstrip("\x1a")
        except (LookupError, UnicodeError) as error:
            raise InputError(f"encoding={encoding} cannot read {path}: {error}.") from error
    elif content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for name in encodings:
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if name == "cp1252":
            _check_western(path, content, "" if guess else text)
        return text.rstrip("\x1a")
    raise InputError(
        f"{path} is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8, or name its "
        "encoding in task.encoding."
    )


def _check_western(path: Path, content: bytes, text: str) -> None:
    mixed = content.decode("utf-8", errors="replace")
    if len(mixed) - len(mixed.encode("ascii", "ignore")) >= 2 * mixed.count("\ufffd"):
        row = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise InputError(
            f"{path}, row {row} has a byte that is not UTF-8, unlike the rest. Save it as UTF-8, "
            "or name its encoding in task.encoding."
        )
    if found := _GARBLED.search(text):
        row = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{path} is not UTF-8, and as Windows-1252 its row {row} would hold '{found[0]}'. Save "
            "it as UTF-8, or name its encoding, as in task.encoding=cp1251."
        )
    log.warning("%s is not UTF-8, so it is read as Windows-1252 (see task.encoding).", path)


def _member(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if {"[Content_Types].xml", "mimetype"} & set(names):  # a workbook
            return path.open("rb")
        files = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
        if len(files) != 1:
            refuse_foreign(path, b"", "a table")
            raise InputError(f"{path} holds {len(files)} files: unpack the one that you mean.")
        return archive.open(files[0])


def _check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path} holds over {MOST_BYTES / 1e9:g} GB, the most that is read.")
