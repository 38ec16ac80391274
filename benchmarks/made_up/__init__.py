"""Seeded, made-up cases with the shapes and sizes of the real benchmark cases, which cannot be shipped.

They borrow the names of real places, but no series or table describes one. They are for timing, and for no study.
"""
