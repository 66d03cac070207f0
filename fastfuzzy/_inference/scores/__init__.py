"""The raters' scores, and how much each item tells of them."""
