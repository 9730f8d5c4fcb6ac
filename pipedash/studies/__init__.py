"""The schema and runner of each kind of study."""
