"""ModemManager for python-dbusmock, after its published D-Bus interface."""

import dbus
from dbusmock import MOCK_IFACE, mockobject

BUS_NAME, MAIN_OBJ = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1"
SYSTEM_BUS = IS_OBJECT_MANAGER = True
MODEM, LOCATION = f"{BUS_NAME}.Modem", f"{BUS_NAME}.Modem.Location"
LAC_CI, GPS_NMEA = 1, 4


def load(mock, _parameters):
    mock.plugged, mock.cell, mock.refuses = 0, "", False


def setup(modem, sources, signals):
    modem.props[LOCATION].update(Enabled=dbus.UInt32(sources), SignalsLocation=signals)


def get_location(modem):
    manager, enabled = mockobject.objects[MAIN_OBJ], modem.props[LOCATION]["Enabled"]
    if manager.refuses:
        raise dbus.DBusException(
            f"PolicyKit authorization failed: not authorized for '{BUS_NAME}.Location'",
            name=f"{BUS_NAME}.Error.Core.Unauthorized",
        )
    location = {GPS_NMEA: "$GPGGA,,,,,,0,,,,,,,,*66"} if enabled & GPS_NMEA else {}
    if enabled & LAC_CI and manager.cell:
        location[LAC_CI] = manager.cell
    return dbus.Dictionary(location, "uv")


def path_of(mock):
    return f"{MAIN_OBJ}/Modem/{mock.plugged - 1}"


@dbus.service.method(MOCK_IFACE)
def Refuse(mock):
    mock.refuses = True


@dbus.service.method(MOCK_IFACE, in_signature="b")
def Plug(mock, unlocked):
    """A modem gets a new number each time, and has no location while its SIM is locked."""
    mock.plugged += 1
    identity = {"EquipmentIdentifier": "490154203237518", "PrimaryPort": "cdc-wdm0"}
    mock.AddObject(path_of(mock), MODEM, identity, [])
    if unlocked:
        modem = mockobject.objects[path_of(mock)]
        properties = {
            "Capabilities": dbus.UInt32(LAC_CI | GPS_NMEA),
            "Enabled": dbus.UInt32(GPS_NMEA),
            "SignalsLocation": dbus.Boolean(False),
        }
        modem.AddProperties(LOCATION, properties)
        modem.AddMethod(LOCATION, "Setup", "ub", "", setup)
        modem.AddMethod(LOCATION, "GetLocation", "", "a{uv}", get_location)


@dbus.service.method(MOCK_IFACE)
def Unplug(mock):
    mock.RemoveObject(path_of(mock))


@dbus.service.method(MOCK_IFACE, in_signature="s")
def Camp(mock, cell):
    mock.cell = cell


@dbus.service.method(MOCK_IFACE, out_signature="u")
def EnabledSources(mock):
    return mockobject.objects[path_of(mock)].props[LOCATION]["Enabled"]
