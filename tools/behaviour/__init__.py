"""Shows that a change left alerts, numbers and stored state as they were."""
