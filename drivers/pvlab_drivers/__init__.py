"""Instruments by role, over PyVISA. See docs/instruments.md."""

from pvlab_drivers.discovery import discover
from pvlab_drivers.driver import Driver
from pvlab_drivers.errors import (
    DriverError,
    IdentityError,
    InstrumentError,
    LibraryError,
    LinkError,
    OptionError,
    OutputError,
)
from pvlab_drivers.options import LinkOptions
from pvlab_drivers.registry import Assignment, driver_names, plan
from pvlab_drivers.rig import Rig
from pvlab_drivers.roles import (
    ROLES,
    BufferedSource,
    Capabilities,
    Clock,
    Flag,
    Meter,
    RangedMeter,
    Reading,
    Role,
    Sample,
    Source,
    Switch,
    SystemClock,
)
from pvlab_drivers.scpi import ScpiInstrument
from pvlab_drivers.source import SourceInstrument

__all__ = [
    "ROLES",
    "Assignment",
    "BufferedSource",
    "Capabilities",
    "Clock",
    "Driver",
    "DriverError",
    "Flag",
    "IdentityError",
    "InstrumentError",
    "LibraryError",
    "LinkError",
    "LinkOptions",
    "Meter",
    "OptionError",
    "OutputError",
    "RangedMeter",
    "Reading",
    "Rig",
    "Role",
    "Sample",
    "ScpiInstrument",
    "Source",
    "SourceInstrument",
    "Switch",
    "SystemClock",
    "discover",
    "driver_names",
    "plan",
]
