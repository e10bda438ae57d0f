"""TOML as editors and word processors leave it."""

import re
import tomllib
from typing import Any

from spectrod_processing.errors import InputError

_TOKEN = re.compile(
    r"""(?P<kept>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|'[^'\n]*'|\#[^\n]*)
      | (?P<fence>(?<![^\n])```\w*(?=[^\S\n]*(?:\n|$)))
      | (?P<string>"(?:[^"\\\n]|\\.)*")
      | [“”„](?P<curly>[^“”„"\n]*)[“”]
      | [‘’](?P<single>[^‘’'\n]*)[‘’]
      | (?P<space>[^\S\n]|[\u200b\ufeff])
      | (?<![\w-])(?P<truth>True|TRUE|False|FALSE)(?=\s*(?:[,\]}\#\n]|$))(?!\]\s*(?:\n|$))
      | (?P<minus>−)""",
    re.VERBOSE,
)
# A drive, or a backslash that starts no escape which a setting could mean.
_WINDOWS_PATH = re.compile(r'^"[A-Za-z]:\\[^\\]|(?<!\\)(?:\\\\)*\\(?![\\"]|u[0-9a-fA-F]{4}|U0{3})')
_HINTS = (
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*-?(?:0\d|\.\d|\d+\.(?!\d))", "write numbers like 0.5 or 5"),
    (r"=\s*[^\s\"'\[{]", 'put text and durations in quotes, like every = "30s"'),
    (r"^[^=\[]*$", "start a comment with #"),
)


def _plain(token: re.Match[str]) -> str:
    kind = token.lastgroup or "kept"
    text = token[kind]
    if kind == "curly":
        kind, text = "string", f'"{text}"'
    if kind == "string" and _WINDOWS_PATH.search(text):
        # TOML would read "data\new" as holding a line break.
        return text.replace("\\", "\\\\")
    plain = {"single": f"'{text}'", "space": " ", "truth": text.lower(), "minus": "-", "fence": ""}
    return plain.get(kind, text)


def plain_toml(text: str) -> str:
    """Return the text with its quotes, spaces and line ends as TOML wants them."""
    return _TOKEN.sub(_plain, re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0"))


def parse_toml(text: str) -> dict[str, Any]:
    text = plain_toml(text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its tables or lists are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        # The line itself stays out of the message: it may hold a password.
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        twice = "twice" in str(error) or "overwrite" in str(error)
        hint = "give each table and key once" if twice else next(hints, "correct that line")
        raise InputError(f"{error}; {hint}") from None
