"""The scenario as arrays: its sites, prices and frequency. Only the simulator sees them whole."""
