"""The engine for a cross-loading: the series at each of a few values of the style that the scales share."""
