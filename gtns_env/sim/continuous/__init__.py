"""The step for continuous actions, which integrates each vehicle's dynamics."""
