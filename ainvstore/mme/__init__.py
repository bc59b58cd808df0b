"""Henderson's mixed model equations. Unknowns are (traits, equations) arrays, and records (traits, records)."""
