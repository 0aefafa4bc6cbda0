"""Proofs that no dispatch exists, and their explanation."""
