"""Operation over stages that carry storage: policies, passes and their pricing."""
