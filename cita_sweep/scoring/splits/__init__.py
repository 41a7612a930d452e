"""Splits say which rows train a model and which rows test it."""
