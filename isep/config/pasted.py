"""Undo the damage that editors, web pages and chat programs do to a pasted config or table.

Examples are curly quotes, invisible characters and Markdown code fences. They are repaired where the meaning
is clear, and are otherwise named in an error. No repair changes a line's number, so messages still point to
the right line.
"""

import re
import unicodedata

from isep.errors import ConfigError

_FENCE = re.compile(r"\s*+(`{3,}+|~{3,}+)\s*+[\w.+-]*+\s*+")
_INVISIBLE = re.compile(r"[\u00ad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]+")
# An ideographic space between two words is typed on purpose.
_SPACE = r"[\u00a0\u1680\u2000-\u200a\u202f\u205f]|(?<!\w)\u3000|\u3000(?!\w)"
_DASH = r"[\u2010-\u2014\u2212\ufe63\uff0d]"
_NUMBER = re.compile(r"-?[\d._]+([eE][+-]?\d+)?(\s*/\s*-?[\d._]+)?")

_COMMENT = r"(?<!\S)#[^\n]*"
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\n]|'')*+'"""
_VERBATIM = rf"{_COMMENT}|(?<![^\s\[{{,:])(?:{_STRING})"
"""The parts of a config that must not be repaired: comments, and strings in straight quotes."""
_END_OF_VALUE = r"(?=[ \t]*+(?:[,:\]}#\n]|/[/*]|\Z))"
_QUOTED = re.compile(
    rf"""{_COMMENT}|(?P<before>(?:^[ \t]*+-?|[\[{{,:])[ \t]*+)(?:{_STRING}"""
    rf"""|["“”„«](?P<double>[^"“”„«»\n]*+)["“”»]|['‘’‚](?P<single>[^'‘’‚\n]*+)['‘’]){_END_OF_VALUE}""",
    re.MULTILINE,
)
_JSON_COMMENT = r"(?<!:)//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_JSON_START = re.compile(rf'(?:\s|{_COMMENT}|{_JSON_COMMENT})*+\{{(?:\s|{_COMMENT}|{_JSON_COMMENT})*+"')

SLASHES = "A comment in YAML starts with #, not with // or /*"
_CAUSES = {
    r"^\s*(```|~~~)": "Remove the Markdown fence, and any text around the config",
    r"(^|\s)(//|/\*)": SLASHES,
    r"\t": "Indent with spaces, not tabs",
    r"[“”„‘’]": "Replace the curly quotes by straight ones",
    r"[：，｛｝［］＃]": "Replace the full-width punctuation by : , { } [ ] #",
    r"^\s*\w+:[^\s:]": "Put a space after the colon",
    r"^\s*\w+\s*=": "Write `key: value`, not `key = value`",
}
"""Advice on a syntax error, for each pattern that the offending line may contain."""


def as_it_looks(text: str) -> str:
    """Remove invisible characters, and replace Unicode spaces and all kinds of line end by plain ones.

    Quoted parts get no special treatment, so this suits a table of numbers. For a config, use `repaired`.
    """
    if text.isascii():  # much quicker
        return text.replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(_SPACE, " ", _without_invisible(text))


def repaired(text: str) -> str:
    """Repair the text of a pasted config, so that it parses the way that it looks.

    Invisible characters, a Markdown fence and the comments of JSON are removed. Unicode spaces, curly quotes
    and list bullets become plain ones. Raises ConfigError if a fence or a comment is never closed, or if
    there is text outside the fence.
    """
    text = _without_invisible(text)
    text = re.sub(
        rf"{_VERBATIM}|({_SPACE})", lambda match: " " if match[1] else match[0], _without_fence(text)
    )
    text = re.sub(rf"(?m)^( *+)(?:{_DASH}|•) ", r"\1- ", text)
    text = _QUOTED.sub(_straighten_quotes, text)
    if _JSON_START.match(text):
        text = re.sub(rf"\\.|{_STRING}|{_COMMENT}|({_JSON_COMMENT})", _without_comment, text)
    return text


def with_plain_minus(value: str) -> str:
    """Replace Unicode dashes and minus signs by "-" if the value is a number. Return other text unchanged."""
    plain = value if value.isascii() else re.sub(_DASH, "-", value)
    return plain if plain != value and len(plain) <= 100 and _NUMBER.fullmatch(plain) else value


def syntax_advice(line: str) -> str | None:
    """Return advice on the likely cause of a syntax error in a line, or None if no cause is recognised."""
    code = re.sub(_VERBATIM, "", line)
    return next((advice for pattern, advice in _CAUSES.items() if re.search(pattern, code)), None)


def name_of(character: str) -> str:
    """Describe a character by its code point and Unicode name, as in "U+00A0 no-break space"."""
    return f"U+{ord(character):04X} {unicodedata.name(character, 'control character').lower()}"


def line_at(text: str, index: int) -> str:
    """Return "line N" for the line of `text` that holds the character at `index`."""
    number = text.count("\n", 0, index) + 1
    return f"line {number}"


def _without_invisible(text: str) -> str:
    """Remove invisible characters from a text, and turn all line ends into newlines."""
    return _INVISIBLE.sub(_invisible_replacement, re.sub(r"\r\n?", "\n", text))


def _invisible_replacement(match: re.Match[str]) -> str:
    """Return the replacement for matched invisible characters: "", unless both neighbours are non-ASCII.

    Between Persian letters or emoji, for example, a zero-width joiner is part of the text and is kept.
    """
    before, after = (
        match.string[match.start() - 1 : match.start()],
        match.string[match.end() : match.end() + 1],
    )
    return "" if before.isascii() or after.isascii() else match[0]


def _without_fence(text: str) -> str:
    """Blank out the two lines of a Markdown code fence around the whole text.

    Raises ConfigError if the fence is never closed, or if there is text outside it.
    """
    lines = text.split("\n")
    filled = [k for k, line in enumerate(lines) if line.strip() and not line.lstrip().startswith("#")]
    fences = [k for k in filled if _FENCE.fullmatch(lines[k])]
    if fences and fences[0] == filled[0]:
        if len(fences) == 1:
            raise ConfigError(
                f"line {fences[0] + 1}: the Markdown fence is never closed. Is the text cut short?"
            )
        if fences[1] != filled[-1]:
            raise ConfigError(f"line {fences[1] + 1}: text follows the Markdown fence. Keep only the config")
        lines[fences[0]] = lines[fences[1]] = ""
    elif outside := [k for k in fences if not lines[k][0].isspace()]:  # indented ones may be in a string
        raise ConfigError(
            f"line {outside[0] + 1}: text comes before the Markdown fence. Keep only the config"
        )
    return "\n".join(lines)


def _straighten_quotes(match: re.Match[str]) -> str:
    """Return a matched quoted value with straight quotes around it in place of curly ones.

    Other matches of `_QUOTED`, such as comments, are returned unchanged.
    """
    for group, quote in (("double", '"'), ("single", "'")):
        if match[group] is not None:
            return f"{match['before']}{quote}{match[group]}{quote}"
    return match[0]


def _without_comment(match: re.Match[str]) -> str:
    """Replace a matched JSON comment by spaces, keeping its line breaks. Return any other match unchanged."""
    if match[1] is None:
        return match[0]
    if match[1].startswith("/*") and not match[1].endswith("*/"):
        raise ConfigError(f"{line_at(match.string, match.start())}: the comment /* is never closed by */")
    return re.sub(r".", " ", match[1])
