"""Modbus TCP and RTU: connections, numbers in registers, and writes."""
