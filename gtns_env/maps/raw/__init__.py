"""Raw maps, which hold what a file states, and the steps that make a complete lane map of one."""
