"""Each detector compares readings with what healthy instruments give, and reports findings."""
