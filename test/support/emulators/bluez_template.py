"""BlueZ for python-dbusmock. Like bluetoothd, it hides packets unless the filter asks for them."""

import dbus
from dbusmock import MOCK_IFACE, OBJECT_MANAGER_IFACE, mockobject

BUS_NAME, MAIN_OBJ, SYSTEM_BUS, IS_OBJECT_MANAGER = "org.bluez", "/", True, True
ADAPTER, DEVICE, HCI0 = "org.bluez.Adapter1", "org.bluez.Device1", "/org/bluez/hci0"


def load(mock, _parameters):
    mock.refuses = False


def set_filter(adapter, discovery_filter):
    if mockobject.objects["/"].refuses:
        raise dbus.DBusException("Rejected", name="org.freedesktop.DBus.Error.AccessDenied")
    adapter.filter = discovery_filter


def discover(is_on):
    return lambda adapter: adapter.Set(ADAPTER, "Discovering", dbus.Boolean(is_on))


@dbus.service.method(MOCK_IFACE)
def Refuse(mock):
    mock.refuses = True


@dbus.service.method(MOCK_IFACE, in_signature="b")
def Plug(mock, powered):
    properties = {
        "Powered": dbus.Boolean(powered),
        "Discovering": dbus.Boolean(False),
        "Roles": dbus.Array(["central", "peripheral"], "s"),
    }
    methods = [
        ("SetDiscoveryFilter", "a{sv}", "", set_filter),
        ("StartDiscovery", "", "", discover(True)),
        ("StopDiscovery", "", "", discover(False)),
    ]
    mock.AddObject(HCI0, ADAPTER, properties, methods)
    mockobject.objects[HCI0].filter = {}
    mock.object_manager_emit_added(HCI0)


@dbus.service.method(MOCK_IFACE)
def Unplug(mock):
    for path in sorted((p for p in mockobject.objects if p.startswith(HCI0)), reverse=True):
        mock.object_manager_emit_removed(path)
        mock.RemoveObject(path)


@dbus.service.method(MOCK_IFACE, out_signature="b")
def IsScanning(_mock):
    return HCI0 in mockobject.objects and mockobject.objects[HCI0].props[ADAPTER]["Discovering"]


@dbus.service.method(MOCK_IFACE, in_signature="snay", byte_arrays=True)
def Hear(mock, address, rssi, packet):
    if not IsScanning(mock):
        return
    path = f"{HCI0}/dev_{address.replace(':', '_')}"
    heard = {"RSSI": dbus.Int16(rssi), **fields_of(packet)}
    if path not in mockobject.objects:
        identity = {"Address": address, "Alias": address, "Adapter": dbus.ObjectPath(HCI0)}
        mock.AddObject(path, DEVICE, {**identity, **heard}, [])
        added = [dbus.ObjectPath(path), {DEVICE: {**identity, **heard}}]
        mock.EmitSignal(OBJECT_MANAGER_IFACE, "InterfacesAdded", "oa{sa{sv}}", added)
        return
    device, wanted = mockobject.objects[path], mockobject.objects[HCI0].filter
    known = device.props[DEVICE]
    changed = {
        name: value
        for name, value in heard.items()
        if name != "RSSI" and (wanted.get("DuplicateData") or value != known.get(name))
    }
    if "RSSI" in wanted or "Pathloss" in wanted or abs(rssi - known["RSSI"]) >= 8:
        changed["RSSI"] = heard["RSSI"]
    if changed:
        known.update(changed)
        signal = [DEVICE, changed, []]
        device.EmitSignal(dbus.PROPERTIES_IFACE, "PropertiesChanged", "sa{sv}as", signal)


def fields_of(packet):
    fields = {}
    while packet:
        kind, content, packet = packet[1], packet[2 : packet[0] + 1], packet[packet[0] + 1 :]
        key, data = int.from_bytes(content[:2], "little"), dbus.ByteArray(content[2:])
        if kind == 0xFF:
            fields["ManufacturerData"] = dbus.Dictionary({key: data}, "qv")
        elif kind == 0x16:
            uuid = f"{key:08x}-0000-1000-8000-00805f9b34fb"
            fields["ServiceData"] = dbus.Dictionary({uuid: data}, "sv")
    return fields
