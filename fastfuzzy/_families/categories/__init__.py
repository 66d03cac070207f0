"""What the families for a few ordered categories share."""
