"""Readers of tapes, reference lists, FIX logs and JSON Lines."""
