"""Many models on many preprocessed of the spectra, averaged by how well each validates."""
