"""Files to plain tables in SI, and back. Internal to swmmopt, of which it imports nothing."""
