"""Roads and recordings from users' files, as plain data. A new format is one reader here."""
