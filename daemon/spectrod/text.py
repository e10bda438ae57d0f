"""Users' text, made safe for places that hold one line."""


def printable(text: str) -> str:
    """Text without the control characters that would steer a terminal or start a new header."""
    return "".join(char if char.isprintable() else " " for char in text)
