"""Stabilisers: the ways in which the master proposes the next plan."""
