"""`gtns report`: a dataset on one self-contained HTML page."""
