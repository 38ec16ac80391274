"""Sampled outages, their dispatch, and what each capacity saves.

A sample passes through these modules in turn:

1. ``reading`` makes a ``year.Year`` of a case, and ``sized`` gives it a plan's capacities.
2. ``outages`` draws the spells in which units are down, and ``screen`` finds the steps that may be short.
3. ``rule`` dispatches those steps, and routes power with ``flows``.
4. ``counting`` counts the lost load, and ``values`` finds what one more MW would have saved.
5. ``tally`` sums up a batch of samples, and ``estimates`` turns the sums into means and intervals.

``sampling`` holds the tasks that do all this. Those in ``optimal`` solve a ``window`` of the ``physics`` in step 3.
"""
