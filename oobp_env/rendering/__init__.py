"""Pictures of a decision and of a whole episode, and what all figures and pages share."""
