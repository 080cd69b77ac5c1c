"""Flood regions: from a table of losses to similarities, coordinates and groups of places."""
