"""Steady-state hydraulics."""
