"""Many models on many views of the spectra, averaged by how well each validates."""
