"""What can be checked of the container files without an engine."""

import yaml

from service.runtime.settings import PREFIX, Settings
from tests.shipping.tools import ROOT, SCRIPTS, SHIPPING, run

pytestmark = SHIPPING


def test_the_dockerfile_passes_hadolint():
    assert run(SCRIPTS / "hadolint", "Dockerfile") == ""


def test_the_compose_file_fits_its_schema():
    run(SCRIPTS / "check-jsonschema", "--builtin-schema=vendor.compose-spec", "docker-compose.yml")


def test_compose_sets_real_settings_and_exposes_only_the_service():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_bytes())
    service = compose["services"].pop("service")
    assert service["environment"].keys() <= {PREFIX + key.upper() for key in Settings.model_fields}
    assert all(port.startswith("127.0.0.1:") for port in service["ports"])
    for other in compose["services"].values():
        assert "ports" not in other
        assert all(compose["networks"][name]["internal"] for name in other["networks"])
