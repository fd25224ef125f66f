"""The Mesa model, and the parts that carry news and messages to its agents."""
