"""The SQLite database: its schema, its one writer, and queries for any number of readers."""
