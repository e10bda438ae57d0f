"""Of the steps of one measurement (dark, reference, raw, result), only the result is a sample."""
