"""From the bytes of a text file to its characters."""

import codecs
import re

from ..errors import DataError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_UTF8_LETTER = re.compile("[\x80-\ud7ff\ue000-\U0010ffff]")
# What other alphabets look like when read as Windows-1252: runs of accents, or symbols inside words.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4}|^[^\x00-\x7f]{2,}$|[\ufffd¤¥¦¨¬¯¸Ÿƒˆ˜†‡]|[£³¹¾¿¼][a-zà-ÿ]|[a-z][£¹¾¿¼]"
)


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if content.startswith(codecs.BOM_UTF8):
        content, encoding = content.removeprefix(codecs.BOM_UTF8), None
    encoding = marked or encoding or _unmarked_utf16(content[:4096])
    try:
        return content.decode(encoding or "utf-8"), False
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}. Examples are 'utf-8' and 'cp1250'.") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise DataError(
                f"Line {line} of the file is not valid {encoding}. Give its encoding, or save it as UTF-8."
            ) from None
    mixed = content.decode("utf-8", "surrogateescape")
    if len(_UTF8_LETTER.findall(mixed)) >= sum(map(len, _STRAY_BYTES.findall(mixed))):
        # A UTF-8 file in which a few letters were typed on another system.
        return _STRAY_BYTES.sub(lambda stray: stray[0].translate(_WESTERN), mixed), True
    return content.decode("cp1252", "replace"), True


def looks_garbled(text: str) -> bool:
    """Whether text that was read as Windows-1252 is more likely in another code page."""
    return not text.isascii() and _GARBLED.search(text) is not None


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
