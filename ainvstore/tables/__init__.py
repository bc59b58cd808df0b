"""Tables as people bring them, read as batches of text cells. Pedigrees, records and matrices all come this way."""
