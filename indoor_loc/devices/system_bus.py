"""Method calls to a service on the D-Bus system bus, with errors that say what to do."""

import asyncio
from collections.abc import Awaitable
from typing import Any

from .device import DeviceError, import_extra

BUS_ERRORS = (OSError, EOFError, asyncio.TimeoutError)

_TIMEOUT_S = 10.0
_REFUSED = ("AccessDenied", "Unauthorized", "NotAuthorized", "InteractiveAuthorizationRequired")
_GONE = ("UnknownObject", "UnknownInterface", "UnknownMethod")
_NOT_RUNNING = ("ServiceUnknown", "NameHasNoOwner", "NoSuchUnit", "NoReply", "ChildExited")


class SystemService:
    """One service, known to systemd as `unit`. `permission` tells how to be let in."""

    def __init__(self, name: str, unit: str, permission: str) -> None:
        self._dbus, self._aio = import_extra("dbus_fast"), import_extra("dbus_fast.aio")
        self._name, self._unit, self._permission = name, unit, permission
        self._loop: asyncio.AbstractEventLoop | None = None
        self._bus: Any = None

    def open(self) -> None:
        """Connect to the bus."""

        async def connect() -> None:
            self._bus = self._aio.MessageBus(bus_type=self._dbus.BusType.SYSTEM)
            await self._bus.connect()

        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(_report_unless_bus_error)
        try:
            self.run(connect())
        except (*BUS_ERRORS, ValueError, self._dbus.AuthError, self._dbus.DBusError) as error:
            raise DeviceError(
                f"cannot reach the D-Bus system bus ({error}); in a container, mount /run/dbus"
            ) from None

    def close(self) -> None:
        """Leave the bus, and end whatever else `run` has started."""
        if self._bus and self._bus.connected:
            self._bus.disconnect()
        if self._loop:
            for task in asyncio.all_tasks(self._loop):
                task.cancel()
            self.run(asyncio.sleep(0))
            self._loop.close()
        self._loop = self._bus = None

    def run(self, work: Awaitable[Any], timeout_s: float = _TIMEOUT_S) -> Any:
        """Run `work` on this connection's own event loop."""
        assert self._loop
        return self._loop.run_until_complete(asyncio.wait_for(work, timeout_s))

    def call(self, path: str, interface: str, method: str, signature: str = "", *args: Any) -> Any:
        """The method's first result, if it has one, in plain values."""
        message = self._dbus.Message(
            self._name, path, interface, method, signature=signature, body=list(args)
        )
        # A call on a bus that has gone would wait out its time, so let the loop notice first.
        self.run(asyncio.sleep(0))
        if not self._bus.connected:
            raise DeviceError("the D-Bus system bus has gone")
        try:
            reply = self.run(self._bus.call(message))
        except BUS_ERRORS as error:
            raise DeviceError(f"{self._unit} does not answer ({error!r})") from None
        result = self._dbus.unpack_variants(reply.body[0]) if reply.body else None
        if reply.error_name:
            raise DeviceError(self.explain(reply.error_name, str(result or "")))
        return result

    def objects(self, root: str) -> dict[str, dict[str, dict[str, Any]]]:
        """The properties of everything under `root`, by path and interface."""
        return self.call(root, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")

    def properties(self, path: str, interface: str) -> dict[str, Any]:
        """The properties of one object."""
        return self.call(path, "org.freedesktop.DBus.Properties", "GetAll", "s", interface)

    def explain(self, error_name: str, text: str) -> str:
        """A D-Bus error as cause and cure."""
        if error_name.endswith(_REFUSED):
            return f"no permission ({text}); {self._permission}"
        if error_name.endswith(_NOT_RUNNING):
            return f"{self._unit} is not running; run `sudo systemctl start {self._unit}`"
        if error_name.endswith(_GONE):
            return "the device is gone; plug it in again"
        return f"{self._unit} says: {text.strip() or error_name}"


def _report_unless_bus_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A lost bus is reported in words, so the libraries' tracebacks add nothing."""
    if not isinstance(context.get("exception"), BUS_ERRORS):
        loop.default_exception_handler(context)
