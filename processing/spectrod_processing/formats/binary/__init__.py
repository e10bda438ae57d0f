"""The vendors' binary formats. Each module has `recognises(data)` and `read(data)`."""
