"""What `bessfleet check` says: all of a scenario's problems, or how it was understood."""
