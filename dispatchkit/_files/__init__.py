"""Reading and writing files through reader and writer plugins."""
