"""The running station: what is measured when, by whom, and what becomes of it."""
