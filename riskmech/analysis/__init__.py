"""Floor 3: judge any mechanism, and bound the best one."""
