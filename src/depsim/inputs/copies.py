"""The folder <results>/runs/inputs, which keeps the results whole when a user's file is gone.

<digest>.npz                  what a file says, as jobs read it
originals/<checksum>/<name>   the file itself
sources/<...>.json            which file a sweep named last, and what came of reading it
"""

import hashlib
import json
import zipfile
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from depsim.spelling import digest_in
from depsim.store.files import write_text


@dataclass(frozen=True)
class Source:
    sweep: str
    written: str  # the path, as the config has it
    checksum: str  # of the file's bytes
    purpose: str  # a graph, or factors for a certain space
    text: str  # its name in runs
    notes: list[str]

    def original(self, inputs: Path) -> Path:
        return inputs / "originals" / self.checksum / Path(self.written).name

    def save(self, inputs: Path) -> None:
        """It takes the place of the sweep's earlier versions of the file."""
        write_text(self._path(inputs), json.dumps(asdict(self), indent=1))
        for other in sources(inputs):
            same_file = (other.sweep, other.written) == (self.sweep, self.written)
            if same_file and other.checksum != self.checksum:
                other._path(inputs).unlink(missing_ok=True)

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


def content_path(inputs: Path, text: str) -> Path:
    return inputs / f"{digest_in(text)}.npz"


def has_content(inputs: Path, text: str) -> bool:
    """Whether it is there and whole. This needs no NumPy."""
    try:
        with zipfile.ZipFile(content_path(inputs, text)) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False
