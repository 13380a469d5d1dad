"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.files.context import Context, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))


def read_bytes(path: Path) -> bytes:
    try:
        check_limit("bytes in a file", path.stat().st_size, place=str(path))
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _declared(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for encoding, zeros, letters in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def decode(content: bytes, name: str, context: Context) -> str:
    """Return the text, with plain line ends."""
    if content.startswith(_OLD_EXCEL_SIGNATURE):
        raise InputError(f"{name} is an old or password-protected Excel workbook. Save it as .xlsx or as CSV.")
    encoding = _declared(content) or context.encoding
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        text = content.decode("cp1252", "replace")
        advice = f"such as {option('encoding', 'cp1250')}."
        if encoding or "\N{REPLACEMENT CHARACTER}" in text:
            raise InputError(
                f"{name} is not valid {encoding or 'UTF-8 or Windows'} text ({error}). Save it again as 'CSV UTF-8', "
                f"or name its encoding, {advice}"
            ) from None
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        context.warnings.append(
            f"{name} is not UTF-8, so it was read as Windows-1252, which gives {word and word[0]!r}. "
            f"If that is misspelt, name the code page, {advice}"
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    _refuse_control_characters(text, name)
    return text


def _refuse_control_characters(text: str, name: str) -> None:
    plain = text.encode(errors="replace")
    if len(plain.translate(None, _CONTROLS)) == len(plain):  # far quicker than a search
        return
    at = min(text.index(control) for control in _CONTROLS.decode() if control in text)
    row = text.count("\n", 0, at) + 1
    raise InputError(
        f"{name}, row {row}: the character {text[at]!r} does not belong in text, so the "
        "file is damaged or is not a table. Export it again as CSV or xlsx."
    )
