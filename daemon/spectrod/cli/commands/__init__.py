"""One module for each command: `add_compound.add_compound` is `spectrod add-compound`."""
