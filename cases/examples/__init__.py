"""The cases that ``gridhedge example`` writes."""
