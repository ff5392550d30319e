"""The suites, each a function from a `Session` to its findings."""

# In the order that they run, each with its section of the report. Speed is last, to be alone.
SUITES = {
    "drift": "Tracking",
    "accuracy": "Tracking",
    "trust": "Tracking",
    "covariance": "Tracking",
    "bodies": "Tracking",
    "long_tracks": "Tracking",
    "rough_rides": "Tracking",
    "sizes": "Tracking",
    "ablation": "Tracking",
    "segmentation": "Motion labels",
    "pipelines": "Motion labels",
    "ghosts": "Motion labels",
    "movers": "Motion labels",
    "marked": "Motion labels",
    "events": "Motion labels",
    "ego_motion": "Motion labels",
    "metres": "Metres",
    "memory": "Metres",
    "gyro": "Metres",
    "people": "Metres",
    "masks": "Masks",
    "speed": "Speed",
}
# A suite is the `run` of the module of its name, or else the function of its name in one of these.
SHARED_MODULES = {
    **dict.fromkeys(("trust", "bodies", "rough_rides"), "holding"),
    **dict.fromkeys(("long_tracks", "sizes"), "lasting"),
    **dict.fromkeys(("ghosts", "movers", "marked"), "labels"),
}
