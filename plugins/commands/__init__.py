"""Commands that belong to particular plugins."""
