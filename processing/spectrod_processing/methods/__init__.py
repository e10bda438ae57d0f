"""The quantification methods. `spectrod_processing.catalogue` lists them, with their options."""
