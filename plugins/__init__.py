"""Everything that ships with dispatchkit, written against its public API alone."""
