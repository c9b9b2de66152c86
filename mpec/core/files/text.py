"""The one place where files become text, and text becomes files."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpec.core.errors import InputError

MOST_BYTES = 500 * 10**6
MOST_CELLS = 10_000_000
UNREADABLE = "\ufffd"

# UTF-32 first: its mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            # A pipe or a device has no size to ask for.
            size = os.fstat(file.fileno()).st_size
            most = size or MOST_BYTES
            data = b"" if size > MOST_BYTES else file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read the file: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > MOST_BYTES:
        raise InputError(f"{path}: the file is too large; the limit is {MOST_BYTES // 10**6} MB")
    return data


def check_count(count: int, things: str, path: str | Path, most: int = MOST_CELLS) -> None:
    """Readers count first, since what they would parse takes many times the memory of its text."""
    if count > most:
        raise InputError(f"{path}: the file is too large; the limit is {most:,} {things}")


def read_text(path: str | Path, *, prose_in_comments: bool = False, encoding: str | None = None) -> str:
    """The file's text, with \\n for line ends: UTF-8 or `encoding`, unless the file marks itself as UTF-16 or 32.

    A format made of numbers sets `prose_in_comments`: a comment in some code page then does no harm.
    What cannot be decoded becomes UNREADABLE.
    """
    data = read_bytes(path)
    encoding = _marked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(encoding, errors="replace" if prose_in_comments else "strict")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}; try cp1252, say") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}: line {line}: the text is not {encoding.upper()}; save the file as UTF-8") from None
    del data
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    if prose_in_comments:
        check_count(max(text.count("\n"), text.count("\r")), "lines", path)
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """By a byte-order mark, or by the zeros with which UTF-16 pads its first letters."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    match [byte == 0 for byte in data[:4]]:
        case [False, True, False, True]:
            return "utf-16-le"
        case [True, False, True, False]:
            return "utf-16-be"
    return None


def write_text(path: str | Path, text: str, *, overwrite: bool = True) -> None:
    if not overwrite:
        refuse_overwrite(Path(path))
    write_bytes(Path(path), text.encode("utf-8", "backslashreplace"))


def write_bytes(path: Path, data: bytes) -> None:
    """Write all or nothing: a failure leaves any earlier file as it was."""
    with replacing(path) as draft:
        draft.write_bytes(data)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write a draft, which takes the file's place if the block ends well."""
    try:
        if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
            yield path
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def remove_drafts(path: Path) -> None:
    """Those that were left when a process was killed as it wrote this file."""
    target = path.resolve()
    with suppress(OSError):
        for other in target.parent.iterdir():
            if re.fullmatch(rf"\.{re.escape(target.name)}\.\d+\.tmp", other.name):
                other.unlink()


def require_writable(path: Path) -> None:
    """Fail before the work, and not after it."""
    if path.is_dir():
        raise InputError(f"{path}: cannot write the file: it is a folder")
    if not path.exists():
        write_bytes(path, b"")
        path.unlink()


def refuse_overwrite(path: Path) -> None:
    if path.is_file():
        raise InputError(f"{path}: the file exists; choose another name, or pass --force to replace it")
