"""Plans to a reliability standard, and judges a plan by one."""
