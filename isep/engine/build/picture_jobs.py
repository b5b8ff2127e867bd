"""The jobs that make figures, tables and documents from stores."""

import json
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

from isep.config import figures
from isep.config.figures import Figures
from isep.engine.build.job import Job, StoreJob, receipt_text
from isep.engine.build.layout import Layout, digest, label
from isep.engine.config import PAPER_FOLDER
from isep.engine.storage import integrity
from isep.methods.base import Picture
from isep.paper import pictures


class PictureJob(Job):
    """A job that makes figures, tables or documents from stores.

    Each output has a receipt, a small file that shows later runs whether it is up to date. The receipt holds
    hashes of the stores, and the revision number of the code that draws or writes the output.
    """

    def __init__(self, layout: Layout, folder: str, picture: Picture, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, folder, picture.name, inputs)
        self.picture, self.rule = picture, picture.name

    @property
    def settings(self) -> dict[str, Any]:
        return {"revision": self.picture.revision}

    def receipt(self, file: Path) -> Path:
        return self.layout.hidden / "drawn" / label(self.folder) / f"{file.name}.receipt"

    def sources(self) -> str:
        """Return one line with the hashes of the job's input stores, and the revision number of its code."""
        fingerprints = (str(integrity.fingerprint(job.store)) for job in self.inputs)
        return " ".join([*fingerprints, f"revision {self.picture.revision}"])

    def expected_receipt(self) -> str:
        """Return the text that says what an up-to-date output is made from. It is saved for each output."""
        return self.sources()

    def stale_outputs(self) -> list[Path]:
        expected = self.expected_receipt()
        return [
            file
            for file in self.outputs
            if not (file.exists() and receipt_text(self.receipt(file)) == expected)
        ]

    def check(self) -> str | None:
        if not all(map(Path.exists, self.outputs)):
            return "is missing" if not self.outputs[0].exists() else "is missing in another format"
        return (
            "shows other stores, or was drawn by other code or in another style"
            if self.stale_outputs()
            else None
        )


class FigureJob(PictureJob):
    """Draws one figure in the formats that the config asks for."""

    def __init__(
        self, layout: Layout, folder: str, picture: Picture, inputs: Sequence[StoreJob], section: Figures
    ) -> None:
        super().__init__(layout, folder, picture, inputs)
        self.rule, self.formats, self.style = f"plot_{self.name}", section.formats, section.style or {}
        self.outputs = [layout.figure(folder, self.name, ending) for ending in self.formats]

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | ({"style": self._style_digest} if self.style else {})

    @property
    def stores(self) -> dict[str, Path]:
        """The paths of the stores that the figure shows, by the names that its drawing function expects."""
        return {job.name if job.folder == self.folder else str(job.method): job.store for job in self.inputs}

    def expected_receipt(self) -> str:
        return f"{self.sources()}\nstyle {self._style_digest}"

    def outdated_files(self, present: Container[str]) -> list[Path]:
        """List this figure's files, among the `present` names, whose stores have changed or will change.

        A file in a format that no run has drawn here is the user's own, and is not listed.
        """
        endings = [ending for ending in figures.FORMATS if f"{self.name}.{ending}" in present]
        files = [self.layout.figure(self.folder, self.name, ending) for ending in endings]
        # Earlier releases drew the usual formats, and kept no receipt for each file.
        files = [
            file for file in files if file.suffix[1:] in figures.USUAL_FORMATS or self.receipt(file).exists()
        ]
        if not files or any(job.reason for job in self.inputs):
            return files
        return [
            file for file in files if receipt_text(self.receipt(file)).partition("\n")[0] != self.sources()
        ]

    @property
    def _style_digest(self) -> str:
        return digest(json.dumps(self.style, sort_keys=True).encode())


class ClaimsJob(PictureJob):
    """Writes the table that compares each number in the paper with the computed one."""

    def __init__(self, layout: Layout, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, PAPER_FOLDER, pictures.CLAIMS, inputs)
        self.outputs = (layout.paper / "claims.csv", layout.paper / "claims.md")


class DocumentJob(PictureJob):
    """Writes a YAML file from a study's stores, such as the best model of a calibration."""

    def __init__(self, layout: Layout, folder: str, document: Picture, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, folder, document, inputs)
        self.outputs = (layout.document(folder, self.name),)
