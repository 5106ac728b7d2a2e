"""The ledger of evaluations, and what ranks it."""
