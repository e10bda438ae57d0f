"""The environment variables that the command reads."""

TRACEBACK_VARIABLE = "SPECTROD_TRACEBACK"
