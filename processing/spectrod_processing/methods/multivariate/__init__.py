"""What `auto`, `pls`, `ipls` and `ipls-mc` share: from standards to a model with intervals."""
