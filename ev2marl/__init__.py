"""A fast multi-agent environment for EV smart charging."""
