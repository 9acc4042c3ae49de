"""What outlives the daemon: one SQLite file in the state folder."""
