"""The typed model of a case: its tables, their columns, and the keys of ``case.yaml``."""
