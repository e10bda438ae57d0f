"""Alarm logic, modelled on ISA-18.2. Results go in and transitions come out; nothing here has a
store, a log, a thread or a clock."""
