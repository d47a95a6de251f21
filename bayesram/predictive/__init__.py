"""From posterior draws to reliability, availability, counts and decisions."""
