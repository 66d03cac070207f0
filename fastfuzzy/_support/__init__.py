"""General helpers, which know nothing of ratings."""
