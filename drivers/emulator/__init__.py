"""The simulated plant as Modbus devices, to run the service against: hardware in the loop."""
