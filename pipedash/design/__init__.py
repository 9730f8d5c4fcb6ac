"""Choosing the cheapest diameters that meet the limits."""
