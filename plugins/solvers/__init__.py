"""Dispatch methods."""
