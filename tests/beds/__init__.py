"""Test beds: spectra and stations whose answers are known. The benchmarks use them too."""
