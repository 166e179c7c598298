"""Files that a scenario names, read once so that a run and its store hold the same bytes."""

import codecs
import hashlib
from pathlib import Path

import attrs

SIZE_LIMIT = 256 * 2**20


@attrs.frozen(cache_hash=True)
class DataFile:
    """A file's name and content. Equal content makes equal objects, so it can key a cache."""

    path: str = attrs.field(eq=False)
    content: bytes = attrs.field(eq=False, repr=False)
    digest: str = attrs.field(init=False, repr=False)

    @digest.default
    def _digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @classmethod
    def read(cls, path: str | Path) -> "DataFile":
        path = Path(path).expanduser().resolve()
        try:
            if not path.is_file():
                raise ValueError(f"there is no file {path}")
            size = path.stat().st_size
            if size > SIZE_LIMIT:
                raise ValueError(f"{path} has {size / 2**20:.0f} MiB; the limit is {SIZE_LIMIT // 2**20} MiB")
            return cls(str(path), path.read_bytes())
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None

    @property
    def text(self) -> str:
        """The content as UTF-8, UTF-16, UTF-32 or else Windows-1252, with every line ended by a line feed."""
        content = self.content
        try:
            text = content.decode(wide_encoding(content) or "utf-8")
        except UnicodeDecodeError:
            text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that starts with these bytes is in one of them."""
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if abs(even - odd) > len(start[:200]) / 4:  # UTF-16 without its mark: every other byte is zero.
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
