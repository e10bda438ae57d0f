"""Simulated stations. Nothing else in the daemon imports a simulator."""
