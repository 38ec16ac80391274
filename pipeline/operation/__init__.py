"""What a given plan costs to operate: stage by stage, by SDDP, or by simulation."""
