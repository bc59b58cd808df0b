"""Testing the way in which a table was read against the whole pedigree that it gives.

`weighing` chooses among the ways to read it. `false_animals` and `odd_ids` then warn of what remains in doubt.
"""
