"""Lost load under forced outages: the draws, their dispatch, and what each capacity saves."""
