"""Text files in, whatever their encoding, and out, whole or not at all."""

import codecs
import io
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO

from ._notices import notify

# A packed file may grow to MAX_RATIO times its size, or to 64 MB if that is more, and never past MAX_UNPACKED.
MAX_UNPACKED = 2**31
MAX_RATIO = 200
_PACKINGS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY|\x17rE)": "bz2", rb"\xfd7zXZ": "lzma"}
_BESIDE_THE_DATA = r"(?i)/$|^__MACOSX/|(^|/)(\.|readme|licen[cs]e)[^/]*$"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> tuple[bytes, str]:
    """The contents, unpacked, and the name that they have without the packing."""
    try:
        data = path.read_bytes()
        name = path.name
        if data.startswith(b"PK\x03\x04"):
            return _unzip(path, data)
        for mark, library in _PACKINGS.items():
            if re.match(mark, data):
                with import_module(library).open(io.BytesIO(data)) as packed:
                    return _limited(path, packed), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
        return data, name
    except ValueError:
        raise
    except Exception as error:  # each unpacker has failures of its own
        raise ValueError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _unzip(path: Path, data: bytes) -> tuple[bytes, str]:
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not re.search(_BESIDE_THE_DATA, name)]
        if "[Content_Types].xml" in names:
            raise ValueError(f"{path} is an office document; save the sheet as CSV")
        if len(names) != 1:
            raise ValueError(f"{path} holds {len(names)} files ({', '.join(names[:5])}); unpack the one to read")
        with archive.open(names[0]) as packed:
            return _limited(path, packed), Path(names[0]).name


def _limited(path: Path, packed: IO[bytes]) -> bytes:
    limit = min(MAX_UNPACKED, max(MAX_RATIO * path.stat().st_size, 2**26))
    data = packed.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"{path} unpacks to more than {limit / 1e6:,.0f} MB; unpack it yourself if that is right")
    if data[257:262] == b"ustar":
        raise ValueError(f"{path} is a tar archive; unpack the file to read")
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode_text(path, read_bytes(path)[0], encoding)


def decode_text(path: Path, data: bytes, encoding: str | None) -> str:
    """The file's text with plain line ends. Text that is not Unicode is taken as Windows-1252, with a notice."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if known is None and 5 * data[:200].count(0) > len(data[:200]):
        known = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if known:
            raise ValueError(f"{path}, line {line}: this is not {known} text") from None
        text = data.decode("cp1252", errors="replace")
        # A file that is partly UTF-8 would spell one label in two ways.
        if "\ufffd" in text or not data.decode(errors="ignore").isascii():
            raise ValueError(
                f"{path}, line {line}: unknown or mixed encoding; save as UTF-8 or give --encoding"
            ) from None
        notify(f"{path}, line {line}: not UTF-8, so read as Windows-1252 (see --encoding)")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: Path) -> None:
    """Fail now, rather than after the work, if `path` cannot be written."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if _is_stream(path):
        return
    probe = _sibling(path.resolve())
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        cause = error.strerror if path.parent.is_dir() else f"there is no folder {path.parent}"
        raise ValueError(f"cannot write {path}: {cause}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once the block has succeeded."""
    if _is_stream(path):
        yield path
        return
    path = path.resolve()
    draft = _sibling(path)
    try:
        yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _is_stream(path: Path) -> bool:
    """Devices and pipes are written in place: renaming over one would destroy it."""
    return path.exists() and (not path.is_file() or path.absolute().parts[1:3] in (("dev", "stdout"), ("dev", "fd")))


def _sibling(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")
