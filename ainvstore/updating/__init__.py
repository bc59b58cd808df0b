"""Bringing new and corrected rows into the pedigree of a store."""
