"""Error mitigation: one module a technique, and how they combine."""
