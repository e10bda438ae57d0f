"""JCAMP-DX 4.24 and 5."""
