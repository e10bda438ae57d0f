"""Gases, whose narrow lines do not follow Beer's law: the fit, and models from several levels."""
