"""`gtns verify`: checks a dataset against its manifest alone, trusting nothing in its tables."""
