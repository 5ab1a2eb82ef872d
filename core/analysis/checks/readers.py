"""The checks of readers."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mortlab.core.data.experience import Experience
from mortlab.core.io.reading import Options, Source
from mortlab.core.io.reading.tables.block import Block
from mortlab.core.io.reading.tables.finish import finish

from .trial import Result, Trial, require

_FOREIGN = {
    "letter.txt": b"Dear trustees,\n\nThe valuation follows next week.\n",
    "prices.csv": b"item,price\ntea,3\ncoffee,4\n",
    "latin.csv": "société;durée\né;1\n".encode("cp1252"),
}


class ReaderTrial(Trial):
    """`given` is the path of a file in the reader's layout."""

    checks = (*Trial.checks, "other-files")

    def use(self, method: Any) -> Result:
        source = Source(self.given, Options())
        require(method.recognises(source), f"It does not recognise {self.given}.")
        part = method.read(source)
        require(
            isinstance(part, Experience | Block),
            f"read returned {type(part).__name__}. It must return an Experience.",
        )
        self._latest: Experience = part if isinstance(part, Experience) else finish(part, source.options)
        return {"rates": self._latest.m}

    def state(self) -> Result:
        return {"file": np.frombuffer(Path(self.given).read_bytes(), np.uint8).astype(float)}

    def shapes(self) -> None:
        data = self._latest
        require(
            0 <= data.ages[0] <= data.last_age <= 200,
            f"It read the ages {data.age_range} in {data.year_range}. The axes are population, age, year.",
        )

    def finite(self) -> None:
        require(self._latest.present.any(), "No cell has a rate.")

    def other_files(self) -> None:
        """Every reader is asked about every file."""
        with TemporaryDirectory() as folder:
            for name, content in _FOREIGN.items():
                path = Path(folder, name)
                path.write_bytes(content)
                require(
                    not self.method.recognises(Source(path, Options())),
                    f"It claims {name}, which holds no mortality. Recognise a file by its content.",
                )
