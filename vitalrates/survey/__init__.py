"""The Survey table, and everything that reads files."""
