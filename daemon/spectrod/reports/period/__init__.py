"""The report on a shift, a day or a year of a station."""
