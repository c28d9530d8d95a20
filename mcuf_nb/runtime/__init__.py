"""A compiled filter on the host: its memory, and the rows that go in and out."""
