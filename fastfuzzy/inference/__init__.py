"""What is done with a fit. Private: its public names are exported by `fastfuzzy`."""
