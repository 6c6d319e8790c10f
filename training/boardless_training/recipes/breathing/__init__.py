"""Breathing rate from a 77 GHz FMCW radar, after Ślot, Łuczak and Hausman (2022)."""
