from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The few long tests go first, so that no core is left to finish them alone."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
