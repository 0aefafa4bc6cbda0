"""A dispatch that is to be checked."""
