"""All compiled code: arrays in, arrays out. Private; see docs/architecture.md."""
