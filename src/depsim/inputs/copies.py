"""The folder <results>/runs/inputs, which keeps the results whole when a user's file is gone.

<digest>.npz                  what a file says, as jobs read it
originals/<checksum>/<name>   the file itself
sources/<...>.json            which file a sweep named last, and what came of reading it
"""

import hashlib
import json
import zipfile
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from depsim.store.files import write_text
from depsim.text.spelling import digest_in


@dataclass(frozen=True)
class Source:
    sweep: str
    written: str  # the path, as the config has it
    checksum: str  # of the file's bytes
    purpose: str  # a graph with its keys, or factors for a certain space
    text: str  # its name in runs
    notes: list[str]

    def original(self, inputs: Path) -> Path:
        return inputs / "originals" / self.checksum / Path(self.written).name

    def save(self, inputs: Path) -> None:
        write_text(self._path(inputs), json.dumps(asdict(self), indent=1))

    def forget(self, inputs: Path) -> None:
        self._path(inputs).unlink(missing_ok=True)

    def _path(self, inputs: Path) -> Path:
        name = checksum(repr((self.sweep, self.written, self.purpose)).encode())
        return inputs / "sources" / f"{name}.json"


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def sources(inputs: Path) -> list[Source]:
    found = []
    for path in sorted(inputs.glob("sources/*.json")):
        with suppress(OSError, TypeError, ValueError):  # the file is then read again
            found.append(Source(**json.loads(path.read_bytes())))
    return found


def file_names(inputs: Path) -> dict[str, str]:
    """What to call each graph or disorder from a file, by its text in runs."""
    names = {each.text: Path(each.written).name for each in sources(inputs)}
    # Files in two folders may have one name, and one file may be read with other keys.
    uses = Counter(names.values())
    return {
        text: name if uses[name] == 1 else f"{name} {digest_in(text)[:8]}"
        for text, name in names.items()
    }


def content_path(inputs: Path, text: str) -> Path:
    return inputs / f"{digest_in(text)}.npz"


def has_content(inputs: Path, text: str) -> bool:
    """Whether it is there and whole. This needs no NumPy."""
    try:
        with zipfile.ZipFile(content_path(inputs, text)) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False
