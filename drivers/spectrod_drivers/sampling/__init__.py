"""Valves and pumps that bring a sample to an instrument."""
