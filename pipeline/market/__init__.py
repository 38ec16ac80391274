"""Running a market, built in or AMIRIS, and coupling it to the master."""
