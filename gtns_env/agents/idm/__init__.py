"""The rule-based driver: IDM behind a leader, and gap acceptance where paths meet."""
