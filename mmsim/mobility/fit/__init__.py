"""Orientation models fitted to recordings, and ranked on people left out of the fit."""
