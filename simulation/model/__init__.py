"""The Mesa model, and the parts that carry messages between its agents."""
