"""The one place where files become text, and text becomes files."""

import codecs
import os
from pathlib import Path

from mpec.errors import InputError

# UTF-32 first: its mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def read_text(path: str | Path, *, prose_in_comments: bool = False) -> str:
    """The file's text, with \\n for line ends: UTF-8, or what a byte-order mark declares.

    A format made of numbers sets `prose_in_comments`: a comment in some code page then does no harm.
    """
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding, errors="replace" if prose_in_comments else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: the text is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or UTF-16 with no byte-order mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_text(path: str | Path, text: str, *, overwrite: bool = True) -> None:
    if not overwrite:
        refuse_overwrite(Path(path))
    write_bytes(Path(path), text.encode("utf-8", "backslashreplace"))


def write_bytes(path: Path, data: bytes) -> None:
    """Write all or nothing: a failure leaves any earlier file as it was."""
    draft = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
            path.write_bytes(data)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def refuse_overwrite(path: Path) -> None:
    if path.is_file():
        raise InputError(f"{path}: the file exists; choose another name, or pass --force to replace it")
