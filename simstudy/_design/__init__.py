"""From a study file to its conditions."""
