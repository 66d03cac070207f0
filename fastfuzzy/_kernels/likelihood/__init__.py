"""The log-likelihood and its derivatives."""
