"""CommonRoad scenarios, as XML of 2018b or 2020a, or as protobuf."""

from gtns_env.maps.commonroad.reader import read_commonroad

__all__ = ["read_commonroad"]
