"""The daemon: decides when to measure, remembers the results, and tells people."""
