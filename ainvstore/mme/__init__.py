"""Henderson's mixed model equations. Values of the records are (traits, records) arrays."""
