"""What becomes of a design whose variables scatter when it is made."""
