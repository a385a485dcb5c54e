"""From scores to suspicion: signals, risk, alerts and rings."""
