"""What every layer needs: errors, the cache folder, kernel compilation and text decoding."""
