"""Load and weather with their revisions and flags, and how far each feed has come."""
