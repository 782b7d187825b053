"""Readers of tapes, reference lists and JSON Lines."""
