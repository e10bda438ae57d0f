"""Instrument drivers: bytes to and from a device, giving a spectrum or an error."""
