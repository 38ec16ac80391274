"""``diff``: what differs between two results, in inputs, plan and cost."""
