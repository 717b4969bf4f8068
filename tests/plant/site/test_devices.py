import pytest

from plant.errors import InputError
from tests.sites import make_site

METER = '\n[[devices]]\nname = "meter"\nroles = ["grid"]\n'
AT = 'host = "meter.lan"\n'


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (METER, "either `host` or `serial`"),
        (METER + AT + 'serial = "/dev/ttyUSB0"', "either `host` or `serial`"),
        (METER + 'host = "meter.lan:1502"', "give the port as `port`"),
        (METER + 'host = "http://meter.lan"', "a host name or an IP address"),
        (METER + 'serial = "ttyUSB0"', "such as /dev/ttyUSB0"),
        (METER + AT + "unit = 256", "255"),
        (METER + AT + "invert = true", "did you mean invert_grid"),
        (METER + AT + "charger.failsafe_a = 3", "0, or from 6"),
        (METER + AT + "relays.coils = [1, 1]", "a coil of its own"),
        (METER + AT + METER + AT, "`name` of its own"),
        (METER + AT + METER.replace("meter", "other") + AT, 'only one device .* "grid"'),
    ],
)
def test_a_mistake_names_its_cause(tables, message):
    with pytest.raises(InputError, match=message):
        make_site(extra=tables)


def test_a_device_is_not_trusted_without_a_watchdog_unless_the_file_says_so():
    (device,) = make_site(extra=METER + AT).devices
    assert (device.revert_s, device.accept_no_watchdog) == (20, False)
