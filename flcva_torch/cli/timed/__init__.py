"""Words with their times, in the formats of --output-format."""
