"""Catalog compression: which events to run, and which of them stands in for each other."""
