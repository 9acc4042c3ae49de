"""The formats that have a topology: PSS/E, MATPOWER and CGMES."""
