"""Take the examples out of the manual, and follow a page word for word."""

import re

from tests.harness import REPO

DOCS = REPO / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def write_module_example(folder):
    """The config and the Snakefile of docs/how-to/module.md."""
    for name, language in (("mine.yaml", "yml"), ("Snakefile", "snakemake")):
        (folder / name).write_text(blocks(DOCS / "how-to/module.md", language)[0])


def is_excerpt(shown, printed):
    """Whether the lines of `shown` are whole, consecutive lines of `printed`, whatever their indent.

    Within a line, … stands for any text. On a line of its own it stands for any number of lines.
    """
    patterns = [
        r"(?:.*\n)*?" if line == "…" else " *" + re.escape(line).replace("…", ".*") + " *\n"
        for line in map(str.strip, shown.splitlines())
    ]
    return bool(re.search("^" + "".join(patterns), printed + "\n", re.MULTILINE))


def follow(project, page, replacements=None):
    """Do its blocks in order, in one shell. A block whose first line names a file is saved under that name.

    A text block must be an unbroken part of what the block before it printed (see `is_excerpt`).
    """
    text = page.read_text(encoding="utf-8")
    for old, new in (replacements or {}).items():
        text = text.replace(old, new)
    script, shown = ["set -eo pipefail"], {}
    for language, body in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "text":
            shown[len(script) - 1] = body
            continue
        is_a_file = language == "yaml" or re.match(r"# \w+\.py\n", body)
        command = f"cat > {body.split()[1]}" if is_a_file else {"python": "python -"}.get(language)
        script.append("echo '<block>'\n" + (f"{command} <<'END'\n{body}END" if command else body))
    outputs = project.call("bash", "-c", "\n".join(script)).split("<block>")
    assert shown
    for number, body in shown.items():
        assert is_excerpt(body, outputs[number]), f"{body}\nis not in\n{outputs[number]}"
