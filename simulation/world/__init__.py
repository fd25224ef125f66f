"""The scenario as arrays, and the publisher that lets the agents learn them bit by bit."""
