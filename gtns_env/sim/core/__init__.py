"""The arrays and rules that both action modes share, and the step for discrete actions."""
