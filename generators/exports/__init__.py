"""`gtns export`: datasets in the formats of other projects."""
