"""Estimating roughness from steady heads and flows."""
