"""What all readers share: text in any encoding, tables, and the envelope of stored objects."""
