"""The network that we ship as the policy "learned", and its weights."""
