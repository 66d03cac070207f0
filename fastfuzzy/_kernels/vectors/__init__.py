"""The vector type, its elementary functions, and the cache of machine code."""
