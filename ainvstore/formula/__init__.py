"""The description of a mixed model, and the formulas and options from which it is made. No record is read here."""
