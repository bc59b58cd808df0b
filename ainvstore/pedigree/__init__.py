"""Reading, checking, coding and ordering pedigrees."""
