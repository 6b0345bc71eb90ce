"""Turns catalog records into text, tables and exports."""
