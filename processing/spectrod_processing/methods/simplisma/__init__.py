"""SIMPLISMA at work: resolving mixtures, naming components, calibrating, finding unknowns."""
