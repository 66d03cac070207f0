"""Each kind of response: its options, coding, starts, limits, draws, quantities and wording."""
