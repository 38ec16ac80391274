"""The Benders master: its cuts, its bound and the ways it proposes a plan."""
