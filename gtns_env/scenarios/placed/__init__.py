"""Your own cars on any map: their starts, routes, bodies and drivers, under the map's law."""
