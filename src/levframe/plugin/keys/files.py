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
        even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif abs(even - odd) > len(content[:200]) / 4:  # UTF-16 without its mark: every other byte is zero.
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        else:
            encoding = "utf-8"
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
