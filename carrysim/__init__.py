"""carrysim: an event-driven simulator for currency carry trading."""
