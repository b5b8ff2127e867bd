"""Write the table of the paper's claims, as CSV and as Markdown."""

import csv
from pathlib import Path

from isep.paper.claims import Claim, Reader, every_claim

_VERDICTS = {True: "yes", False: "no", None: "not stated"}
_HEADING = """\
# Claims of the paper

What Lam, Ngo and Huynh state in arXiv:2604.01796, beside what this run computes.
A number agrees if it rounds to the stated digits.

"""


def write(read: Reader, csv_file: Path, markdown_file: Path) -> None:
    """Check the paper's claims against the stores that `read` opens. Write a CSV and a Markdown table."""
    rows = [Claim._fields, *((*claim[:-1], _VERDICTS[claim.agrees]) for claim in every_claim(read))]
    with csv_file.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    lines = [f"| {' | '.join(map(_cell, row))} |\n" for row in rows]
    lines.insert(1, "|---" * len(Claim._fields) + "|\n")
    markdown_file.write_text(_HEADING + "".join(lines), encoding="utf-8")


def _cell(text: str) -> str:
    """Escape text for a cell of a Markdown table. The verdict "no" is set in bold."""
    return "**no**" if text == "no" else text.replace("|", r"\|").replace("*", r"\*")
