"""The parts of a report, and their files."""

import re
from dataclasses import dataclass
from zlib import crc32

VERDICTS, STUDIES, KNOWN_FLOWS = "Verdicts", "Your studies", "Flows with known answers"


@dataclass(frozen=True)
class Artefact:
    """Tables, a figure or both, built from the rows of some studies."""

    name: str
    studies: tuple[str, ...]
    category: str
    caption: str
    has_tables: bool = True
    has_figure: bool = True

    @property
    def is_of_one_study(self) -> bool:
        """Whether it is the standard report on one study, and not a part of the paper."""
        return self.category in (STUDIES, KNOWN_FLOWS)

    @property
    def stem(self) -> str:
        """A unique file stem that is safe in paths and links, whatever a study is called."""
        if not self.is_of_one_study:
            return self.name
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", self.name)[:100]
        checksum = "" if safe == self.name else f"-{crc32(self.name.encode()):08x}"
        return f"study-{safe}{checksum}"

    def file(self, suffix: str) -> str:
        """The file of this type, relative to the report's folder."""
        return f"{'tables' if suffix in ('md', 'tex') else 'figures'}/{self.stem}.{suffix}"

    def table_file(self, ending: str) -> str:
        """The LaTeX file of a single table. Whether it is written depends on the results."""
        return f"tables/{self.stem}.{ending}.tex"

    @property
    def files(self) -> tuple[str, ...]:
        """Every file that building this artefact writes."""
        tables = ["md", "tex"] if self.has_tables else []
        figures = ["png", "pdf"] if self.has_figure else []
        return tuple(self.file(suffix) for suffix in tables + figures)
