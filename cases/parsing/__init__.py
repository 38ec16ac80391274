"""From a file as somebody saved it to typed cells: encodings, separators, numerals, units and workbooks."""
