"""Mixed histories of data and faults, run through a real station and a reference model."""
