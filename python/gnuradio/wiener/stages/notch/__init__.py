"""Subtracting hum and whistles, and following them as they move."""
