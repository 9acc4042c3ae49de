"""What `tlpe simulate` reads from its options, and what it writes."""
