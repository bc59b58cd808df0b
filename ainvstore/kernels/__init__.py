"""Loops that can be compiled: arrays in, arrays out, no I/O. Rows count from 0, and -1 is an unknown parent."""
