"""The fault campaign: a real daemon is killed, starved and misled, and its records are audited."""
