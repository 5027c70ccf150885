"""A scene is one road with its cars. This package turns scenes into games."""
