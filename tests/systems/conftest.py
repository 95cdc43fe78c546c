import pytest
from support.drivers import built_for_both_versions, fmu_sources
from support.systems import scripted


@pytest.fixture(scope="session")
def integrator(tmp_path_factory):
    """y' = u. Its state is static, so a process can have only one instance of its library."""
    flags = 'canBeInstantiatedOnlyOncePerProcess="true"'
    return scripted(tmp_path_factory.mktemp("integrator"), "s.y += h * s.u", flags=flags)


@pytest.fixture(scope="session")
def typed(tmp_path_factory):
    """For each version of FMI, an FMU with variables of every type, and faults."""
    return built_for_both_versions(fmu_sources, tmp_path_factory.mktemp("typed"))
