"""What `tlpe inspect` finds out about a feed or a recording, and the configuration it drafts."""
