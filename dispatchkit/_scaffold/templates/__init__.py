"""Files with $placeholders. This is a package so that they ship in the wheel."""
