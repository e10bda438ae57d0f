"""Alarms, modelled on ISA-18.2: conditions, states, and the rules that join them to results."""
