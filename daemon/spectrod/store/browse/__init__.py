"""Read-only views of the stored history, a page at a time, as typed items."""
