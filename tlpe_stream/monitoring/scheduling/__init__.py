"""When each line and bus is looked at, and the samples that wait for that."""
