"""The base of every table in a station file."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator

from spectrod_drivers.durations import parse_duration
from spectrod_processing.errors import InputError


def plain_word(word: str) -> str:
    """Reduce a key or a name to the form in which two spellings of it are equal."""
    return unicodedata.normalize("NFKC", word).strip().casefold().replace("-", "_")


def choose(word: str, known: Iterable[str], what: str) -> str:
    """Find the name that a person meant, whatever its case.

    Parameters
    ----------
    word : str
        What was typed.
    known : iterable of str
        The valid names.
    what : str
        The kind of thing that they name, for the message.

    Returns
    -------
    str
        The name in its own spelling.

    Raises
    ------
    InputError
        If there is none. The message suggests the nearest.
    """
    names = list(known)
    if word in names:
        return word
    alike = [name for name in names if plain_word(name) == plain_word(word)]
    if len(alike) == 1:
        return alike[0]
    if nearest := get_close_matches(word.casefold(), names, n=1):
        raise InputError(f"unknown {what} {word!r}; did you mean {nearest[0]!r}?")
    choices = f"choose from {', '.join(names)}" if names else "none is defined"
    raise InputError(f"unknown {what} {word!r}; {choices}")


def _alternatives(annotation: Any) -> list[Any]:
    """List the types and literal words that an annotation allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    inner = get_args(annotation)
    return [item for part in inner for item in _alternatives(part)] if inner else [annotation]


class Settings(BaseModel):
    """A frozen, validated table of a station file. A driver's settings subclass it.

    Keys and fixed words may be in any case. Unknown keys and non-finite numbers are errors.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    def as_table(self) -> dict[str, Any]:
        """Return the keys that were given, as a station file would have them."""
        table = {}
        for name, field in type(self).model_fields.items():
            if name in self.model_fields_set and (value := getattr(self, name)) is not None:
                parts = [*field.metadata, *_alternatives(field.annotation)]
                if any(getattr(part, "func", None) is parse_duration for part in parts):
                    value = f"{value:.6f}".rstrip("0").rstrip(".") + "s"
                table[field.alias or name] = (
                    value.as_table() if isinstance(value, Settings) else value
                )
        return table

    @model_validator(mode="before")
    @classmethod
    def _as_people_type(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        tidy = {}
        for written, value in table.items():
            if cls.model_config.get("extra") == "allow" and plain_word(written) not in fields:
                tidy[written] = value
                continue
            key = choose(written, fields, "key")
            if key in tidy:
                raise InputError(f"{key!r} is given twice")
            allowed = _alternatives(fields[key].annotation)
            if (
                isinstance(value, bool)
                and bool not in allowed
                and (int in allowed or float in allowed)
            ):
                raise InputError(f"{key!r} takes a number, not {str(value).lower()}")
            if isinstance(value, str):
                words = (word for word in allowed if isinstance(word, str | int))
                value = next((w for w in words if plain_word(str(w)) == plain_word(value)), value)
            tidy[key] = value
        return tidy
