"""A radial electrical network as validated data, and its three-phase power flow."""

from ev2marl.network.model import Network, PowerFlow

__all__ = ["Network", "PowerFlow"]
