"""How each family's responses become rows."""
