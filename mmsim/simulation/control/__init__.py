"""The planner in the loop: what it observes, when it is alarmed, and how it responds."""
