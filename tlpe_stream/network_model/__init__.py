"""A utility's network model as the source of the database's values."""
