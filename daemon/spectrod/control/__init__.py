"""All that a person can ask of a station, once, for the command line and the web alike."""
