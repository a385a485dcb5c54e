"""Marketplaces with planted fraud, and with honest events that look like it."""
