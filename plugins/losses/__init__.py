"""Transmission loss models."""
