from tests.devices import bench  # noqa: F401
