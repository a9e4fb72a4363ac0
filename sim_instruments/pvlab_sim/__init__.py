"""Simulated instruments, below PyVISA, around one simulated solar device."""

from pvlab_sim.mocks import mock_address, mock_library
from pvlab_sim.settings import Fault, Settings, SimulationError
from pvlab_sim.simulation import Simulation

__all__ = [
    "Fault",
    "Settings",
    "Simulation",
    "SimulationError",
    "mock_address",
    "mock_library",
]
