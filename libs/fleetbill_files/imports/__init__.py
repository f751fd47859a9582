"""Exports from device managers, directories and carriers, turned into events."""
