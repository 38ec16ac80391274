"""The pieces of the model, a file each. ``registry`` lists them, and ``base`` says what a piece can define."""
