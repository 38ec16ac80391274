"""How a case is solved: how much work it is, the route that is chosen for it, and what that will take."""
