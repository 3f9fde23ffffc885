"""From a file's bytes to its text."""

import codecs
import re

import charset_normalizer

from torch_anomedge.errors import InputError
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.text.opening import File

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What the error handler `surrogateescape` makes of a byte that is not UTF-8.
_STRAY = re.compile("[\udc80-\udcff]")


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the pattern of zero bytes says so."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head[:4096]) // 8):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(file: File, encoding: str | None) -> str:
    """The text of a file, with every kind of line end made a line feed."""
    raw = file.read()
    marked = wide_encoding(raw) or ("utf-8" if raw.startswith(codecs.BOM_UTF8) else None)
    # Exports of fixed width pad text with zero bytes. Binary files have other control codes as well.
    if not marked and b"\0" in raw and re.search(rb"[\x01-\x08\x0e-\x19]", raw):
        raise InputError(f"{file.origin} is not text, nor of a format that is read. Save it as CSV.")
    try:
        try:
            text = raw.decode(marked or "utf-8")
        except UnicodeDecodeError as error:
            if marked:
                raise
            text = raw.decode(encoding) if encoding else _guess_code_page(file, raw, error.start)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file.origin}, line {line}: this is not {marked or encoding or 'UTF-8'} text. "
            "Save the file as UTF-8, or name its code page, as in encoding=cp1252."
        ) from None
    for old, new in (("\ufeff", ""), ("\0", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(old, new)
    return text.rstrip("\x1a")


def _guess_code_page(file: File, raw: bytes, start: int) -> str:
    line = raw.count(b"\n", 0, start) + 1
    text = raw.decode("utf-8", "surrogateescape")
    near = raw[max(0, start - 2**20) : start + 2**20].decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY.findall(near)) <= len(re.findall(r"[^\x00-\x7f]", near)):
        warn(f"{file.origin} is UTF-8 but for some bytes from line {line} on, which were read as cp1252.")
        return _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
    sample = raw[raw.rfind(b"\n", 0, start) + 1 :][: 2**16].rsplit(b"\n", 1)[0]
    # Detectors confuse the Latin code pages on short text. Accents that stand alone among ASCII letters,
    # unlike the runs of other scripts, mean the commonest of them.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    encoding = "cp1252"
    if sum(map(len, runs)) > 2 * len(runs) or re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        best = charset_normalizer.from_bytes(sample).best()
        encoding = best.encoding if best else encoding
    text = raw.decode(encoding)
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    warn(
        f"{file.origin} is not UTF-8, and was read as {encoding}: line {line} has {shown(word and word[0])}. "
        "If that is misspelt, name the code page with encoding=NAME."
    )
    return text
