"""The ledger of decisions, how verdicts enter it, and the takedown and summary that follow."""
