"""Clients of the free data services, and the plan for polling them (`poll.poll`)."""
