"""Runs made from predictions that were trained elsewhere."""
