"""FCIDUMP files: the namelist header, the rows of numbers, and what the rows stand for."""
