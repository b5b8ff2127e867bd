"""What editors, web pages and chats do to a config: undone where the meaning is plain, and else named.

Every line keeps its number.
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


def as_it_looks(text: str) -> str:
    """For a text that has no quoted parts to keep, such as a table of numbers."""
    if text.isascii():  # much quicker
        return text.replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(_SPACE, " ", _visible(text))


def restored(text: str) -> str:
    text = _visible(text)
    text = re.sub(rf"{_VERBATIM}|({_SPACE})", lambda match: " " if match[1] else match[0], _unfenced(text))
    text = re.sub(rf"(?m)^( *+)(?:{_DASH}|•) ", r"\1- ", text)
    text = _QUOTED.sub(_straightened, text)
    if _JSON_START.match(text):
        text = re.sub(rf"\\.|{_STRING}|{_COMMENT}|({_JSON_COMMENT})", _without_comment, text)
    return text


def with_plain_minus(value: str) -> str:
    """Only in a number: in other text a dash is meant."""
    plain = value if value.isascii() else re.sub(_DASH, "-", value)
    return plain if plain != value and len(plain) <= 100 and _NUMBER.fullmatch(plain) else value


def cause(line: str) -> str | None:
    """Advice on a line that the parser stumbled over."""
    code = re.sub(_VERBATIM, "", line)
    return next((advice for pattern, advice in _CAUSES.items() if re.search(pattern, code)), None)


def name_of(character: str) -> str:
    return f"U+{ord(character):04X} {unicodedata.name(character, 'control character').lower()}"


def line_at(text: str, index: int) -> str:
    number = text.count("\n", 0, index) + 1
    return f"line {number}"


def _visible(text: str) -> str:
    return _INVISIBLE.sub(_only_within_a_script, re.sub(r"\r\n?", "\n", text))


def _only_within_a_script(match: re.Match[str]) -> str:
    """Between Persian letters or emoji, say, a joiner is part of the text."""
    before, after = (
        match.string[match.start() - 1 : match.start()],
        match.string[match.end() : match.end() + 1],
    )
    return "" if before.isascii() or after.isascii() else match[0]


def _unfenced(text: str) -> str:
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
    elif outside := [k for k in fences if not lines[k][0].isspace()]:  # an indented one may be part of a text
        raise ConfigError(
            f"line {outside[0] + 1}: text comes before the Markdown fence. Keep only the config"
        )
    return "\n".join(lines)


def _straightened(match: re.Match[str]) -> str:
    for group, quote in (("double", '"'), ("single", "'")):
        if match[group] is not None:
            return f"{match['before']}{quote}{match[group]}{quote}"
    return match[0]


def _without_comment(match: re.Match[str]) -> str:
    if match[1] is None:
        return match[0]
    if match[1].startswith("/*") and not match[1].endswith("*/"):
        raise ConfigError(f"{line_at(match.string, match.start())}: the comment /* is never closed by */")
    return re.sub(r".", " ", match[1])
