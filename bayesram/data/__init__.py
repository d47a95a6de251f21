"""What users observed: records, file readers and published tables."""
