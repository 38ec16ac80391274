"""The model as a user's piece sees it: named linopy expressions, and checks on what is added to them."""
