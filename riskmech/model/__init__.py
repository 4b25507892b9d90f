"""Floor 0: distributions, utilities, instances, outcomes and errors."""
