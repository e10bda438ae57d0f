"""A read-only Modbus TCP server for a PLC."""

from spectrod.outputs.modbus.service import ModbusOutput

__all__ = ["ModbusOutput"]
