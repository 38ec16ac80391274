"""Operation over stages that carry storage: operating strategies, their training passes and their pricing."""
