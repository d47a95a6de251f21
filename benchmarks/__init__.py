"""Speed, memory and forecast scores, each against a baseline measured in the same run."""
