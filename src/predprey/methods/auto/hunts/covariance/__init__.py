"""The hunts."""
