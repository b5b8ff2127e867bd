"""What a run prints when it is done."""

import csv
from collections import Counter
from functools import partial
from pathlib import Path

from isep.engine.storage import stores
from isep.engine.sweep.plan import duration
from isep.engine.workflow.layout import Layout
from isep.engine.workflow.survey import Survey

_MOST_NAMED = 10


def describe(layout: Layout, seconds: float) -> str:
    lines = [f"\nDone in {duration(seconds)}."]
    survey = Survey(layout)
    lacking = []
    for folder in (*layout.methods, *([layout.paper.name] if layout.config.paper else [])):
        home = layout.root / folder
        state = _state(layout, survey, folder)
        current = [path for path, is_current in state.items() if is_current]
        lacking += [path for path, is_current in state.items() if not is_current]
        if current:
            names = (path.name if path.parent == home else "figures/" for path in current)
            lines.append(f"  {home}/: {', '.join(dict.fromkeys(names))}")
        for path in current:
            if path.suffix == ".zarr":
                if notes := ", ".join(layout.methods[folder][path.stem].notes(partial(stores.read, path))):
                    lines.append(f"    {path.stem}: {notes}")
            elif path.name == "claims.csv":
                with path.open(encoding="utf-8") as file:
                    verdicts = Counter(row["agrees"] for row in csv.DictReader(file))
                lines.append(f"    claims: {verdicts['yes']} agree, {verdicts['no']} do not")
    outdated = [str(path) for path in lacking if path.exists()]
    if outdated:
        more = f" and {len(outdated) - _MOST_NAMED:,} more" if outdated[_MOST_NAMED:] else ""
        lines.append(f"Out of date, and left in place: {', '.join(outdated[:_MOST_NAMED])}{more}")
    if missing := len(lacking) - len(outdated):
        lines.append(f"Not made yet: {missing:,} of this config's stores and files.")
    return "\n".join(lines)


def _state(layout: Layout, survey: Survey, folder: str) -> dict[Path, bool]:
    """Each result that belongs in the folder, and whether it is there and up to date."""
    state = {layout.store(*pair): survey.is_current(*pair) for pair in layout.pairs if pair[0] == folder}
    for (home, _), drawing in layout.drawings.items():
        if home == folder:
            holds = survey.is_drawn(drawing) and all(survey.is_current(*pair) for pair in drawing.sources)
            state |= {file: holds and file.exists() for file in drawing.files}
    return state
