"""A file's bytes, and its text in whatever encoding it was saved."""

import re
from pathlib import Path

import charset_normalizer

from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.files.context import Context

_LIKELY_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))


def read_bytes(path: Path) -> bytes:
    try:
        check_limit("bytes in a file", path.stat().st_size, place=str(path))
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def decode(content: bytes, name: str, context: Context) -> str:
    """Return the text, with plain line ends. A stated encoding serves the files that are not Unicode."""
    match = charset_normalizer.from_bytes(content, cp_isolation=_LIKELY_ENCODINGS, threshold=1.0).best()
    is_unicode = match is not None and match.encoding != "cp1252"
    if context.encoding and not is_unicode:
        text = _decode_as(content, context.encoding, name)
    elif match is None:
        raise InputError(f"{name} is not Unicode or Windows text. Save it again as 'CSV UTF-8', or give its encoding.")
    else:
        text = str(match)
        if not is_unicode and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)):
            context.warnings.append(
                f"{name} is not UTF-8, so it was read as Windows-1252, which gives {word[0]!r}. "
                "If that is misspelt, give the encoding, such as cp1250."
            )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    _refuse_control_characters(text, name)
    return text


def _decode_as(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{name} cannot be read as {encoding!r} ({error}). Save it again as 'CSV UTF-8'.") from None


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
