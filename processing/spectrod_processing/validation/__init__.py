"""How well a model does: splits, error figures, and the record that a model keeps."""
